"""Run the examples of docs/guides/slicer-scripting.md."""

import re
from pathlib import Path

PAGE = (Path(__file__).resolve().parents[2] / "docs/guides/slicer-scripting.md").read_text("utf-8")


def run_example(heading, number=0, **names):
    """Run one with the names that it takes for granted, and return those with its own."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    exec(re.findall(r"```python\n(.*?)```", section, re.S)[number], names)
    return names
