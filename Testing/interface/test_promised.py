import pytest

from Testing.interface.listing import PROMISED, broken, current_lines


def test_nothing_that_scripts_rely_on_is_removed_or_changed():
    promised = PROMISED.read_text("utf-8").splitlines()
    assert {"name track", "attribute Network.branches"} <= set(promised)
    assert broken(promised, current_lines()) == []


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        ("def f(a, b=1, *, c=2)", True),
        ("def f(a, b=1, d=0, *, e=0, c=2)", True),
        ("def f(a, b=1, c=2)", True),
        ("def g(a, b=1, *, c=2)", False),
        ("def f(x, b=1, *, c=2)", False),
        ("def f(a, b=3, *, c=2)", False),
        ("def f(a, b=1, *, c=3)", False),
        ("def f(a, d=0, b=1, *, c=2)", False),
        ("def f(a, *, b=1, c=2)", False),
        ("def f(a, b=1, *, c=2, e)", False),
        ("def f(a, b=1)", False),
    ],
)
def test_only_additions_pass(now, holds):
    assert (not broken(["def f(a, b=1, *, c=2)", "name f"], [now, "name f", "name g"])) == holds
    assert broken(["name f"], [now]) == ["name f"]
