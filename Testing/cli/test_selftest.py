import functools

import pytest
from click.testing import CliRunner

from VesselSuiteLib.cli.main import main, vesselsuite
from VesselSuiteLib.phantoms import catalog, selftest
from VesselSuiteLib.phantoms.table import CASES
from VesselSuiteLib.tracking import tracker


@pytest.fixture
def helix_only(monkeypatch):
    cases = [case for case in CASES if case.name == "helix"]
    monkeypatch.setattr(
        selftest, "run_selftest", functools.partial(selftest.run_selftest, cases=cases)
    )
    monkeypatch.setattr(tracker, "track", lambda *_, **__: catalog.helix().truth)


def run(charset="utf-8"):
    return CliRunner(charset=charset).invoke(vesselsuite, ["selftest"], env={"COLUMNS": "80"})


def words_by_line(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_our_figure_stands_beside_the_target_and_the_papers(helix_only):
    result = run()
    assert result.exit_code == 0
    assert "ΔP, voxels 0.000 < 0.4 0.4 pass" in words_by_line(result)
    assert "1 of 1 rows pass." in result.stdout


def test_a_terminal_without_greek_gets_plain_letters(helix_only):
    assert "| dP, voxels | 0.000 | < 0.4 | 0.4 | pass" in words_by_line(run("ascii"))


def test_a_tracker_that_raises_gives_exit_1_and_the_cause(helix_only, monkeypatch, capsys):
    def broken(*_, **__):
        raise IndexError("index [k] is out of range")

    monkeypatch.setattr(tracker, "track", broken)
    with pytest.raises(SystemExit, match=r"^1$"):
        main(["selftest"])
    output = capsys.readouterr().out
    assert "FAIL" in output
    assert "IndexError: index [k] is out of range" in output
    assert "0 of 1 rows pass." in output


def test_every_figure_of_the_table_fits_one_line_of_80_columns(monkeypatch):
    phantom = catalog.helix()
    outcomes = [selftest.Outcome(phantom, phantom.truth, selftest.score(phantom.truth, phantom))]
    rows = [selftest.Row(c.name, tuple(m(outcomes) for m in c.measures)) for c in CASES]
    monkeypatch.setattr(selftest, "run_selftest", lambda *_, **__: rows)
    lines = words_by_line(run())
    for row in rows:
        assert any(line.startswith(f"{row.name} {row.figures[0].name} ") for line in lines)
        for figure in row.figures:
            assert any(figure.name in line and line.endswith(("pass", "FAIL")) for line in lines)
