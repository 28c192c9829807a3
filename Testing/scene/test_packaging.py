import json
import os
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from Testing.desktop.api import API_FILE
from Testing.samples import fork_angiogram, fork_network
from VesselSuiteLib import lumen_mask, write_network

ROOT = Path(__file__).resolve().parents[2]
MODULES = sorted(path.stem for path in ROOT.glob("VesselSuite/*.py"))

# Like Slicer's macros, these copy each listed file to one folder, under its relative path.
SLICER_MACROS = """
set(Slicer_USE_FILE ${CMAKE_CURRENT_LIST_DIR}/nothing.cmake)
set(Slicer_EXTENSION_GENERATE_CONFIG ${Slicer_USE_FILE})
set(Slicer_EXTENSION_CPACK ${Slicer_USE_FILE})
include(CTest)

function(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MODULE "WITH_GENERIC_TESTS" "NAME" "SCRIPTS;RESOURCES" ${ARGN})
  add_custom_target(Copy${MODULE_NAME})
  foreach(file IN LISTS MODULE_SCRIPTS MODULE_RESOURCES)
    if(EXISTS ${CMAKE_BINARY_DIR}/qt-scripted-modules/${file})
      message(SEND_ERROR "${file} is listed twice")
    endif()
    configure_file(${file} ${CMAKE_BINARY_DIR}/qt-scripted-modules/${file} COPYONLY)
  endforeach()
endfunction()

function(slicer_add_python_unittest)
  cmake_parse_arguments(TEST "" "SCRIPT" "" ${ARGN})
  add_test(NAME ${TEST_SCRIPT} COMMAND Slicer)
endfunction()
"""

IN_THE_PACKAGED_LAYOUT = """
import importlib.util, json, sys
import numpy as np
from Testing.desktop import Desktop

folder, *modules = sys.argv[1:]
assert not any(map(importlib.util.find_spec, ("VesselSuiteLib", "VesselSuiteSlicer")))
with Desktop() as desktop:
    for name in modules:
        desktop.open_module(name, folder)
    from VesselSuiteLib import Volume
    from VesselSuiteLib.io.networks.reading import read_network
    from VesselSuiteSlicer import jobs

    # This task compiles nothing. Kernels are cached for each folder anew.
    volume, lumens = Volume(**np.load("volume.npz")), []
    jobs.shut_down()
    jobs.start_job("lumen", volume, read_network("network.json"), on_done=lumens.append)
    desktop.wait_until(lambda: not jobs.is_busy())
with open("result.json", "w") as file:
    json.dump({"voxels": int(lumens[0].array.sum()), "imported": list(sys.modules)}, file)
"""


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    if shutil.which("cmake") is None:
        pytest.skip("needs cmake")
    slicer_folder, build = tmp_path_factory.mktemp("Slicer"), tmp_path_factory.mktemp("build")
    (slicer_folder / "SlicerConfig.cmake").write_text(SLICER_MACROS)
    (slicer_folder / "nothing.cmake").touch()
    subprocess.run(["cmake", "-S", ROOT, "-B", build, f"-DSlicer_DIR={slicer_folder}"], check=True)
    return build


def files_under(folder, pattern):
    return {
        path.relative_to(folder).as_posix()
        for path in folder.glob(pattern)
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }


def test_cmake_ships_every_file(build):
    wanted = files_under(ROOT, "VesselSuiteLib/**/*") | files_under(ROOT / "VesselSuite", "**/*")
    wanted -= {"CMakeLists.txt", "VesselSuiteLib/py.typed"}
    missing = sorted(wanted - files_under(build / "qt-scripted-modules", "**/*"))
    assert not missing, f"Add to CMakeLists.txt: {', '.join(missing)}"


def test_the_self_test_is_registered_with_ctest(build):
    listing = json.loads(subprocess.check_output(["ctest", "--show-only=json-v1"], cwd=build))
    assert [test["name"] for test in listing["tests"]] == ["VesselSuiteSelfTest.py"]


def test_the_index_entry_and_the_icons_are_as_slicer_wants_them():
    entry = json.loads((ROOT / "VesselSuite.json").read_text("utf-8"))
    assert {"$schema", "category", "scm_url"} <= entry.keys()
    assert entry["scm_url"].rpartition("/")[2].startswith("Slicer")
    with Image.open(ROOT / "Resources" / "VesselSuite.png") as icon:
        assert icon.size == (128, 128)
    assert sorted(path.stem for path in ROOT.glob("VesselSuite/Resources/Icons/*")) == MODULES


@pytest.mark.usefixtures("desktop")  # Skips where the stand-in cannot run.
def test_every_module_loads_and_a_job_runs_without_the_checkout(build, tmp_path):
    # This interpreter sees our packages, but not their .pth files, which lead to the checkout.
    venv.create(tmp_path / "python", symlinks=True)
    site = Path(sysconfig.get_path("purelib", vars={"base": tmp_path / "python"}))
    (site / "packages.pth").write_text(sysconfig.get_path("purelib"))
    home = tmp_path / "home"
    shutil.copytree(ROOT / "Testing" / "desktop", home / "Testing" / "desktop")
    (tmp_path / "shared").symlink_to(API_FILE.parent)
    volume = fork_angiogram()
    np.savez(home / "volume.npz", array=volume.array, ijk_to_ras=volume.ijk_to_ras)
    write_network(fork_network(), home / "network.json")

    script = [IN_THE_PACKAGED_LAYOUT, build / "qt-scripted-modules", *MODULES]
    environment = {**os.environ, "PYTHONPATH": "", "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command = [tmp_path / "python" / "bin" / "python", "-c", *script]
    subprocess.run(command, cwd=home, env=environment, check=True)

    result = json.loads((home / "result.json").read_text())
    assert result["voxels"] == lumen_mask(fork_network(), volume).array.sum()
    assert set(MODULES) <= set(result["imported"])
    assert not {"numba", "matplotlib", "nibabel", "click"} & set(result["imported"])
