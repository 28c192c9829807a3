"""Install the last commit as users do, in fresh environments outside the checkout, and run it.

    python -m Testing.installation.check [--python PATH ...] [CASE ...]

It needs git, a package index, and Python 3.11 to 3.14. Each case compiles the kernels anew.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from Testing.installation.permissions import as_ordinary_user, make_read_only, make_writable
from VesselSuiteLib.progress import COMPILING

ROOT = Path(__file__).resolve().parents[2]
BUNDLED = ("numpy", "scipy", "vtk", "SimpleITK", "pydicom", "pillow")
SLICER_5_10 = ("2.0.2", "1.13.1", "9.5.2", "2.5.2", "2.4.4", "11.2.1")
SLICER_5_12 = ("2.4.6", "1.17.1", "9.6.2", "2.5.5", "3.0.2", "12.2.0")
UV = shutil.which("uv")


@dataclass(frozen=True)
class Case:
    """In every case the install folder is read-only."""

    python: str
    versions: tuple[str, ...] = ()
    """Of `BUNDLED`. Without them, the newest."""
    from_git: bool = False
    has_cache: bool = True
    first_runs: int = 1


CASES = {
    "no-cache": Case("3.11", has_cache=False),
    "slicer-5.10": Case("3.12", SLICER_5_10),
    "slicer-5.12": Case("3.12", SLICER_5_12, from_git=True, first_runs=2),
    "python-3.13": Case("3.13"),
    "python-3.14": Case("3.14"),
}


class CheckFailed(Exception):
    pass


def require(holds, fault):
    if not holds:
        raise CheckFailed(fault)


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    require(done.returncode == 0, f"{' '.join(done.args)}\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def find_python(version, given):
    for python in (*given, f"python{version}", sys.executable):
        with contextlib.suppress(OSError, CheckFailed):
            if output_of(python, "--version").startswith(f"Python {version}."):
                return shutil.which(python)
    raise CheckFailed(f"Python {version} was not found. Give --python PATH.")


def install(case, python, clone, folder):
    """Make the environment, with uv if there is one and else with pip."""
    own_python = folder / "environment" / "bin" / "python"
    output_of(python, "-m", "venv", *(["--without-pip"] if UV else []), own_python.parents[1])
    pip = [own_python, "-m", "pip"]
    if case.from_git:
        source = f"git+{clone.as_uri()}"
    else:
        build = [UV, "build", "--wheel", "-o"] if UV else [*pip, "wheel", "--no-deps", "-w"]
        output_of(*build, folder / "wheel", clone)
        (source,) = (folder / "wheel").glob("*.whl")
    pins = [f"{name}=={version}" for name, version in zip(BUNDLED, case.versions, strict=False)]
    installer = [UV, "pip", "install", "--python", own_python] if UV else [*pip, "install"]
    output_of(*installer, source, *pins)
    return own_python.parent


class User:
    """Runs the installed programs with a home and a working folder of its own, and nothing else."""

    def __init__(self, programs, folder):
        self.home, self.work, self.temporary = (folder / n for n in ("home", "Gefäße 血管", "tmp"))
        for path in (self.home, self.work, self.temporary):
            path.mkdir()
        self._variables = {
            "PATH": f"{programs}{os.pathsep}{os.defpath}",
            "HOME": str(self.home),
            "TMPDIR": str(self.temporary),
            "LANG": "C",
        }

    def start(self, *command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        command = [*as_ordinary_user(), *command]
        return subprocess.Popen(command, cwd=self.work, env=self._variables, **pipes)

    def run(self, *command):
        return finish(self.start(*command))


def finish(process):
    """Give what it printed, and whether it compiled. Any other message is a fault."""
    out, err = process.communicate()
    is_quiet = not err.replace(COMPILING, "").strip()
    require(process.returncode == 0 and is_quiet, f"{' '.join(process.args)}\n{out}{err}")
    return out, COMPILING in err


def check(case, python, clone, folder):
    programs = install(case, python, clone, folder)
    user = User(programs, folder)
    for locked in (programs.parent, *([] if case.has_cache else [user.home])):
        make_read_only(locked)
        with user.start("touch", str(locked / "trial")) as trial:
            require(trial.wait() != 0, f"{locked} can still be written.")
    script = "import VesselSuiteLib as v, numba, numpy, scipy; print(v.__file__, end='|')\n"
    script += "print(*(f'{m.__name__} {m.__version__}' for m in (numpy, scipy, numba)), sep=', ')"
    package, versions = user.run("python", "-c", script)[0].strip().split("|")
    require(Path(package).is_relative_to(folder), f"{package} is not the installed copy.")

    with contextlib.ExitStack() as running:
        demos = [
            running.enter_context(user.start("vesselsuite", "demo", "-o", f"demo{number}"))
            for number in range(case.first_runs)
        ]
        printed = [finish(demo) for demo in demos]
    require(any(compiled for _, compiled in printed), "The first run did not say that it compiles.")
    found = next(line for line in printed[0][0].splitlines() if line.startswith("Found")).split()[1]
    require(float(found.removesuffix("%")) > 95, f"The demo found only {found}.")
    networks = {path.read_bytes() for path in user.work.glob("demo*/network.json")}
    require(len(networks) == 1, "Two first runs gave different networks.")
    if case.has_cache:
        require(not user.run("vesselsuite", "demo")[1], "The second run compiled again.")

    user.run("vesselsuite", "measure", "demo0/angiogram.nii.gz", "demo0/network.json", "-o", "m")
    report = (user.work / "m" / "report.html").read_text("utf-8")
    require("<style" in report and "data:image/" in report, "The report lacks its style or images.")
    require(not os.listdir(user.temporary), f"Files were left: {os.listdir(user.temporary)}")
    return f"Python {case.python}, {versions}; the demo found {found}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", action="append", default=[], help="one that is not on PATH")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    failures = 0
    for name in arguments.cases or CASES:
        with tempfile.TemporaryDirectory(prefix="vesselsuite-install-") as scratch:
            folder, case = Path(scratch).resolve(), CASES[name]
            try:
                python = find_python(case.python, arguments.python)
                output_of("git", "clone", "--quiet", ROOT, folder / "clone")
                print(f"{name}: pass. {check(case, python, folder / 'clone', folder)}", flush=True)
            except CheckFailed as failure:
                failures += 1
                print(f"{name}: FAIL. {failure}", flush=True)
            finally:
                make_writable(folder)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
