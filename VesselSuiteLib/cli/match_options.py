"""The settings of ``vesselsuite match``."""

import re
from collections.abc import Sequence
from typing import Any

import click

from VesselSuiteLib.cli.options import OptionTable, coordinate, field_options
from VesselSuiteLib.matching.parameters import METHODS, BranchIds, MatchParameters

_SETTINGS: OptionTable = {
    "--method": (click.Choice(METHODS), "'xue' is the paper's matching alone."),
    "--depth": (int, "Of the subtrees, from 1 to 5."),
    "--subtree-alignment/--no-subtree-alignment align_subtrees": (
        bool,
        "Align each subtree again.",
    ),
    "--growth/--no-growth allow_growth": (bool, "Let the global alignment scale."),
    "--min-confidence": (float, "Pairs below this are not made."),
}


def match_options() -> list[click.Parameter]:
    """Make an option for each field of `MatchParameters`."""
    roots = click.Option(
        ["--root", "roots_mm"],
        type=coordinate,
        nargs=6,
        metavar="R A S R A S",
        multiple=True,
        callback=lambda _context, _option, roots: [(six[:3], six[3:]) for six in roots],
        help="A fork or end in A, then the same in B. Repeatable.  [default: found]",
    )
    edits = [
        click.Option(
            [flag, field],
            type=_branch_ids,
            nargs=2,
            metavar="IDS_A IDS_B",
            multiple=True,
            help=f"{text}, such as '{flag} 4,7 12'. Repeatable.",
        )
        for flag, field, text in (
            ("--pin", "pinned", "Branches that are a pair"),
            ("--break", "broken", "Branches that are not a pair"),
        )
    ]
    return [roots, *edits, *field_options(_SETTINGS, MatchParameters())]


def reading_options() -> list[click.Parameter]:
    """Make the options of `network_options` for one network alone."""
    kinds: Sequence[tuple[str, Any, str]] = (
        ("--coordinate-system", click.Choice(["RAS", "LPS"], case_sensitive=False), "RAS|LPS"),
        ("--swc-unit-mm", float, "MM"),
    )
    return [
        click.Option(
            [f"{flag}-{side.lower()}"], type=kind, metavar=shown, help=f"{flag} for {side} alone."
        )
        for flag, kind, shown in kinds
        for side in "AB"
    ]


def _branch_ids(text: str) -> BranchIds:
    """Read ids joined by commas, or by plus signs as in changes.csv."""
    try:
        return tuple(map(int, re.split("[,+]", text)))
    except ValueError:
        raise ValueError(f"{text!r} is no list of branch ids, such as 4 or 4,7.") from None
