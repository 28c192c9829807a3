import os
import re
import subprocess
import sys

import pytest

PROGRAM = """
from VesselSuiteLib._numba.kernels import announcing_compilation, kernel

@kernel
def doubled(value):
    return 2 * value

stages = set()
with announcing_compilation(lambda stage, fraction: stages.add(stage)):
    print(doubled(2), *stages)
"""


@pytest.fixture
def environment(tmp_path):
    return os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}


def test_the_first_run_says_that_it_compiles_and_the_second_uses_the_cache(tmp_path, environment):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    first, second = (
        subprocess.check_output([sys.executable, program], env=environment, text=True)
        for _ in range(2)
    )
    assert first.startswith("4 Compiling")
    assert second.strip() == "4"


CALLER = """
from VesselSuiteLib._numba.kernels import inner_kernel, kernel

@inner_kernel
def halved(value):
    return 1.0 if value < 1.0 else 0.5 * halved(value - 1.0) - halved(value - 2.0)

@kernel
def caller(value):
    return halved(value)

caller(3.0)
print(caller.inspect_llvm(caller.signatures[0]))
"""


def test_a_kernel_calls_its_own_copies_so_that_every_run_rounds_alike(tmp_path, environment):
    (tmp_path / "caller.py").write_text(CALLER)
    code = subprocess.check_output([sys.executable, tmp_path / "caller.py"], env=environment)
    assert re.findall(rb"^define (\w+) .*@_ZN8__main__6halved", code, re.M) == [b"internal"]
