import pytest

from Testing import samples
from Testing.browser import chromium, open_page  # noqa: F401
from VesselSuiteLib import write_volume
from VesselSuiteLib.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Run a command line in a folder that holds fork.nii; give the exit code and both outputs."""
    monkeypatch.chdir(tmp_path)
    write_volume(samples.fork_angiogram(), "fork.nii")

    def run(command_line):
        with pytest.raises(SystemExit) as stopped:
            main(command_line.split())
        return stopped.value.code, *capfd.readouterr()

    return run
