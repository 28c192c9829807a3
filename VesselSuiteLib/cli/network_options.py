"""Options for every command that reads a network. Their values go to `read_network`."""

import click

coordinate_system_option = click.option(
    "--coordinate-system",
    type=click.Choice(["RAS", "LPS"], case_sensitive=False),
    metavar="RAS|LPS",
    help="Of a network file that does not state it.  [default: LPS, as in Slicer, with a warning]",
)

swc_unit_option = click.option(
    "--swc-unit-mm",
    type=float,
    metavar="MM",
    help="Size of the unit of an SWC file that states none, such as a voxel.  [default: 1]",
)


def labelled_note(note: str, suffix: str = "") -> tuple[str, str]:
    """Label a network's note for a summary. What was assumed is a warning, and names its option."""
    from VesselSuiteLib.io.spaces import ASSUMED_NOTE, ASSUMED_UNIT_NOTE

    option = {
        ASSUMED_NOTE: f"--coordinate-system{suffix} RAS",
        ASSUMED_UNIT_NOTE: f"--swc-unit-mm{suffix}",
    }.get(note)
    return ("Warning", f"{note.removesuffix('.')} ({option}).") if option else ("Note", note)
