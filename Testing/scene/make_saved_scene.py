"""Make a small scene with a result of every module, from generated data.

    python -m Testing.scene.make_saved_scene Testing/scene/fixtures/scene_v2.mrb

Add a new file when a version stores something new. Never replace an old one: `test_saved_scene.py`
opens them all, as a user would open the work of earlier years.
"""

import dataclasses
import sys
import zipfile
from pathlib import Path

import numpy as np
import slicer
import slicer.util

from Testing import samples
from Testing.desktop import Desktop
from Testing.samples import FORK_MM, SEED_MM, TIPS_MM
from Testing.scene.nodes import TURN, moved, put_under_transform
from VesselSuiteLib import Volume
from VesselSuiteLib.phantoms.head import head_phantom

ARM_MM = moved((FORK_MM + TIPS_MM[1]) / 2, TURN)


def add(volume, name, kind="Scalar"):
    kind = f"vtkMRML{kind}VolumeNode"
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name, kind)


def coarsened(volume, levels):
    """Keep few grey levels, which compress well."""
    grey = np.rint(volume.array * (levels / volume.array.max())).clip(0).astype(np.uint8)
    return dataclasses.replace(volume, array=grey)


def fork_mask(shift_mm):
    image = samples.fork_angiogram()
    matrix = image.ijk_to_ras @ np.diag([2, 2, 2, 1])
    matrix[:3, 3] += shift_mm
    return Volume((image.array[::2, ::2, ::2] > 130).astype(np.uint8), matrix)


def track(logic, fork):
    logic.set_parameters(max_gap_mm=2.5)
    logic.select_volume(fork)
    logic.session.add_seed(moved(SEED_MM, TURN))
    logic.wait()
    logic.session.rename(logic.session.branch_at(ARM_MM), "Gefäß 血管")
    logic.session.add_route(moved(SEED_MM, TURN), ARM_MM)


def segment(logic, fork):
    logic.select_volume(fork)
    logic.set_parameters(sensitivity=1.2)
    logic.segment()


def measure(logic, fork):
    logic.select_volume(fork)
    logic.set_parameters(reference="wasid")
    logic.select_curve(slicer.util.getNode("Route"))
    logic.measure()
    logic.wait()
    logic.grade_at(9.0)
    logic.set_references(2.0, 11.0)
    logic.move_to(3.0)


def match(logic, _fork):
    from VesselSuiteSlicer.matcher.inputs import add_network

    earlier = samples.fork_network()
    later = dataclasses.replace(
        earlier,
        nodes=[dataclasses.replace(one, position_mm=one.position_mm + 8) for one in earlier.nodes],
        branches=[
            dataclasses.replace(one, points_mm=one.points_mm + 8) for one in earlier.branches
        ],
    )
    logic.select_network("A", add_network(earlier, "earlier"))
    logic.select_network("B", add_network(later, "later"))
    logic.match()
    logic.wait()
    logic.pin(logic.result.pairs[0].a, logic.result.pairs[0].b)
    logic.set_view(is_overlaid=True)


def build_atlas(logic, _fork):
    subjects = [add(fork_mask(3.0 * n), f"subject {n}", "LabelMap") for n in range(3)]
    logic.set_parameters(non_rigid=False)
    logic.set_view(glyph_colouring="diameter", glyph_spacing_mm=6.0)
    logic.build(subjects[:2])
    logic.wait()
    logic.compare(subjects[2])


def find_sinus(logic, _fork):
    head = head_phantom(3, scale=0.8, turn_deg=8, noise=0.0, spacing_mm=(1.6, 2.2, 2.0))
    logic.select_volume(add(coarsened(head.angiogram, 12), "head"))
    logic.segment()
    logic.wait()
    logic.correct_midplane()


def main(path):
    with Desktop() as desktop:
        fork = add(coarsened(samples.fork_angiogram(), 20), "fork")
        put_under_transform(fork, TURN)
        for module, work in (
            ("VesselTracker", track),
            ("VesselSegmenter", segment),
            ("VesselMeasure", measure),
            ("VesselMatcher", match),
            ("VesselAtlas", build_atlas),
            ("SinusSegmenter", find_sinus),
        ):
            logic = desktop.open_module(module).logic
            work(logic, fork)
            logic.wait()
        desktop.save_scene(path)
    compress(path)


def compress(path):
    """Deflate the bundle, which slicer-core only stores."""
    with zipfile.ZipFile(path) as bundle:
        files = {name: bundle.read(name) for name in bundle.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as bundle:
        for name, content in files.items():
            bundle.writestr(name, content)


if __name__ == "__main__":
    if (target := Path(sys.argv[1]).absolute()).exists():
        sys.exit(f"{target} exists. Name a new file.")
    main(target)
