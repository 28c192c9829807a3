import os
import subprocess
import sys

PROGRAM = """
from VesselSuiteLib import Branch, Network, Node, Volume, lumen_mask
from VesselSuiteLib.kernels import announcing_compilation
import numpy as np
ends = [Node(0, (0, 0, 0)), Node(1, (3, 0, 0))]
network = Network(ends, [Branch(0, 0, 1, [end.position_mm for end in ends], [0.1, 0.1])])
stages = set()
with announcing_compilation(lambda stage, fraction: stages.add(stage)):
    print(lumen_mask(network, Volume(np.zeros((4, 4, 4)), np.eye(4))).array.sum(), *stages)
"""


def test_the_first_run_says_that_it_compiles_and_the_second_uses_the_cache(tmp_path):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path),
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    first, second = (
        subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)
        for _ in range(2)
    )
    assert first.startswith("4 Compiling")
    assert second.strip() == "4"
