"""The peers that need an environment of their own, and how a job is handed to one."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from Testing.benchmarks.settings import ROOT, NotMeasured, Settings


class Peer(NamedTuple):
    """A tool whose script is NAME_peer.py, and whose environment is .venv-NAME in the checkout."""

    name: str
    requirements: tuple[str, ...]
    check: str


VMTK = Peer("vmtk", ("vmtk==1.5.2",), "from vmtk import vtkvmtk")
TUBETK = Peer("tubetk", ("itk-tubetk==1.4.1",), "import itk; assert 'SegmentTubes' in dir(itk)")


def run_peer(peer: Peer, settings: Settings, task: str, jobs: list[dict]) -> list[dict]:
    """Call the function `task` of a peer's script with each job's arrays, in one process."""
    python = peer_python(peer, settings.peer_pythons.get(peer.name))
    script = Path(__file__).with_name(f"{peer.name}_peer.py")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npz") for number in range(len(jobs))]
        for path, job in zip(paths, jobs, strict=True):
            np.savez(path, **job)
        done = subprocess.run([python, script, task, *paths], capture_output=True, text=True)
        if done.returncode:
            raise NotMeasured(f"{peer.name} failed: {done.stderr.strip()[-500:]}")
        return [dict(np.load(path)) for path in paths]


@functools.cache
def peer_python(peer: Peer, given: Path | None = None) -> Path:
    """Return an interpreter that has the peer: the given one, or one set up on first use."""
    requirements = " ".join(peer.requirements)
    if given:
        if not _succeeds(given, peer.check):
            raise NotMeasured(f"{given} cannot import {peer.name}. Install {requirements} for it.")
        return given
    environment = ROOT / f".venv-{peer.name}"
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if _succeeds(python, peer.check):
        return python
    remedy = f"give --{peer.name}-python an interpreter that has {requirements}"
    if not (base := _python_312()):
        raise NotMeasured(f"{peer.name} needs Python 3.12. Put it on the PATH, or {remedy}.")
    print(f"Installing {requirements} into {environment}. This happens once.", flush=True)
    for command in (
        [base, "-m", "venv", "--clear", environment],
        [python, "-m", "pip", "install", "--quiet", *peer.requirements],
    ):
        if subprocess.run(command).returncode:
            raise NotMeasured(f"{peer.name} could not be installed. See above, or {remedy}.")
    return python


def _python_312():
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    installed = sorted(pyenv.glob("versions/3.12*/bin/python"))
    for python in (sys.executable, shutil.which("python3.12"), *installed):
        if python and _succeeds(python, "import sys; sys.exit(sys.version_info[:2] != (3, 12))"):
            return python
    return None


def _succeeds(python, code):
    try:
        return subprocess.run([python, "-c", code], capture_output=True).returncode == 0
    except OSError:
        return False
