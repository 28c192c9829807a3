import ast
import re
import shutil
import subprocess
import sys
import zipfile
from email import message_from_bytes
from pathlib import Path

import pytest

from VesselSuiteLib import __version__

ROOT = Path(__file__).resolve().parents[2]
# Where a package has another name than what is imported. Dask is an extra.
PACKAGE_OF = {"vtkmodules": "vtk", "pil": "matplotlib", "markupsafe": "jinja2"}
OPTIONAL = {"distributed"}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Build from a copy, which has no file list that an editable install left behind."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("VesselSuiteLib", "VesselSuite"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE.txt"):
        shutil.copy(ROOT / name, folder)
    script = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    with zipfile.ZipFile(folder / "dist" / f"vesselsuite-{__version__}-py3-none-any.whl") as wheel:
        yield {name: wheel.read(name) for name in wheel.namelist()}, folder


def test_the_wheel_holds_the_whole_library_the_command_and_nothing_else(wheel):
    files, source = wheel
    about = f"vesselsuite-{__version__}.dist-info/"
    library = filter(Path.is_file, source.glob("VesselSuiteLib/**/*"))
    assert {name for name in files if not name.startswith(about)} == {
        path.relative_to(source).as_posix() for path in library
    }
    assert b"vesselsuite = VesselSuiteLib.cli.main:main" in files[f"{about}entry_points.txt"]
    assert f"{about}licenses/LICENSE.txt" in files


def test_the_wheel_requires_what_it_imports_and_no_more(wheel):
    files, _ = wheel
    imported = set()
    for source in (text for name, text in files.items() if name.endswith(".py")):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                imported |= {name.partition(".")[0] for name in names}
    imported -= {*sys.stdlib_module_names, "VesselSuiteLib", *OPTIONAL}
    metadata = message_from_bytes(files[f"vesselsuite-{__version__}.dist-info/METADATA"])
    required = [line for line in metadata.get_all("Requires-Dist") if "extra ==" not in line]
    assert {PACKAGE_OF.get(name.lower(), name.lower()) for name in imported} == {
        re.match(r"[\w-]+", line)[0].lower() for line in required
    }
