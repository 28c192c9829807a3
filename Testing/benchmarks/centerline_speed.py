"""`auto` on real scans, warm and in memory: beside skan from a mask, beside `segment` from grey."""

from Testing.benchmarks.measuring import load_kernels, timed
from Testing.benchmarks.peers import skan_timed
from Testing.benchmarks.real_scans import HEAD, HEAD_LABEL
from Testing.benchmarks.settings import data_file
from Testing.benchmarks.tables import Table
from VesselSuiteLib import find_centerlines, read_volume, segment
from VesselSuiteLib.phantoms.table import Figure

_MASKS = {"`head_tof`'s label": HEAD_LABEL, "an IXI mask": "pairs/IXI002-TOF.seg.nrrd"}


def centerline_speed(settings):
    """Time `auto`, which may take as long as skan, and twice as long as `segment`."""
    load_kernels()
    rows, targets, repeats = [], [], settings.repeats

    def compare(source, volume, other, timing, most):
        ours = timed(find_centerlines, volume, repeats=repeats)[1]
        ratio = ours.median_s / timing.median_s
        rows.append((source, ours, f"{other}: {timing}", f"{ratio:.2f}", f"≤ {most}"))
        targets.append(Figure(f"{source}: auto's time over {other}'s", ratio, "≤", most))

    for name, file_name in _MASKS.items():
        mask = read_volume(data_file(settings.data, file_name))
        compare(name, mask, "skan", skan_timed(mask, repeats)[1], 1)
    head = read_volume(HEAD.path(settings.data))
    compare("`head_tof`", head, "`segment`", timed(segment, head, repeats=repeats)[1], 2)
    yield Table(("From", "`auto`, seconds", "Beside, seconds", "Ratio", "Target"), rows, targets)
