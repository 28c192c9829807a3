import re
from pathlib import Path

from Testing.samples import SEED_MM, fork_angiogram
from VesselSuiteLib import read_network, read_volume, write_volume

ROOT = Path(__file__).resolve().parents[2]


def test_the_python_example_runs(tmp_path, monkeypatch):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S
    )
    monkeypatch.chdir(tmp_path)
    write_volume(fork_angiogram(), "angiogram.nii.gz")
    exec(example, {"seed_mm": SEED_MM})
    assert read_network("route.json").length_mm > 4
    assert read_volume("mask.nii.gz").array.any()


def test_every_link_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
