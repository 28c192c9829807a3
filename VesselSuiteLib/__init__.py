"""VesselSuite: from one point in an angiogram to a measured vessel network.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
the package is quick and needs no other package.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "anatomy.atlas.contribution": ("build_atlas",),
    "anatomy.atlas.fusion": ("Atlas",),
    "anatomy.atlas.parameters": ("AtlasParameters", "Subject"),
    "anatomy.atlas.uses": ("Comparison", "compare_with_atlas", "segment_with_atlas"),
    "surface.tube_voxels": ("lumen_mask",),
    "refinement.parameters": ("RefinementParameters",),
    "refinement.refiner": ("refine",),
    "topology.route": ("find_route",),
    "core.editing": (
        "cut_branch",
        "delete_beyond",
        "delete_branch",
        "join_ends",
        "nearest_point",
        "rename_branch",
    ),
    "core.joins": ("Alternative", "Join", "Reading"),
    "core.switching": ("switch_join",),
    "errors": ("Cancelled", "InputError", "NoRouteError", "SeedError", "VesselSuiteError"),
    "centerlines.finder": ("find_centerlines",),
    "centerlines.parameters": ("CenterlineParameters",),
    "io.results.atlas_folder": ("read_atlas", "write_atlas"),
    "io.networks.export": ("export_network",),
    "io.images.volumes": ("read_volume", "write_volume"),
    "io.results.match_json": ("read_match", "write_match"),
    "io.networks.network_json": ("write_network",),
    "io.networks.reading": ("read_network",),
    "io.points.seeds": ("read_seeds",),
    "matching.matcher": ("match",),
    "matching.parameters": ("MatchParameters",),
    "matching.result": ("Absence", "Match", "Pair"),
    "measure.stenosis.findings": ("Finding",),
    "measure.measurement": ("Measurement", "measure_network"),
    "measure.parameters": ("MeasureParameters",),
    "measure.sections.sectioning": ("measure_sections", "sections_along"),
    "measure.sections.result": ("SectionFlag", "Sections"),
    "core.network": ("Branch", "EndReason", "Network", "Node", "PointFlag"),
    "segmentation.diffusion": ("diffuse",),
    "segmentation.growing": ("grow_regions",),
    "segmentation.parameters": ("SegmentationParameters",),
    "segmentation.result": ("Segmentation",),
    "segmentation.segmenter": ("segment",),
    "segmentation.slabs": ("correct_slabs",),
    "anatomy.sinus.finder": ("segment_sinus",),
    "anatomy.sinus.parameters": ("Midplane", "SinusParameters"),
    "anatomy.sinus.result": ("Sinus",),
    "tracking.onward": ("track_onward",),
    "tracking.parameters": ("Seed", "TrackingParameters"),
    "tracking.tracker": ("track", "track_route"),
    "core.volume": ("Volume",),
}

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.contribution import build_atlas as build_atlas
    from VesselSuiteLib.anatomy.atlas.fusion import Atlas as Atlas
    from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters as AtlasParameters
    from VesselSuiteLib.anatomy.atlas.parameters import Subject as Subject
    from VesselSuiteLib.anatomy.atlas.uses import Comparison as Comparison
    from VesselSuiteLib.anatomy.atlas.uses import compare_with_atlas as compare_with_atlas
    from VesselSuiteLib.anatomy.atlas.uses import segment_with_atlas as segment_with_atlas
    from VesselSuiteLib.anatomy.sinus.finder import segment_sinus as segment_sinus
    from VesselSuiteLib.anatomy.sinus.parameters import Midplane as Midplane
    from VesselSuiteLib.anatomy.sinus.parameters import SinusParameters as SinusParameters
    from VesselSuiteLib.anatomy.sinus.result import Sinus as Sinus
    from VesselSuiteLib.centerlines.finder import find_centerlines as find_centerlines
    from VesselSuiteLib.centerlines.parameters import CenterlineParameters as CenterlineParameters
    from VesselSuiteLib.core.editing import cut_branch as cut_branch
    from VesselSuiteLib.core.editing import delete_beyond as delete_beyond
    from VesselSuiteLib.core.editing import delete_branch as delete_branch
    from VesselSuiteLib.core.editing import join_ends as join_ends
    from VesselSuiteLib.core.editing import nearest_point as nearest_point
    from VesselSuiteLib.core.editing import rename_branch as rename_branch
    from VesselSuiteLib.core.joins import Alternative as Alternative
    from VesselSuiteLib.core.joins import Join as Join
    from VesselSuiteLib.core.joins import Reading as Reading
    from VesselSuiteLib.core.network import Branch as Branch
    from VesselSuiteLib.core.network import EndReason as EndReason
    from VesselSuiteLib.core.network import Network as Network
    from VesselSuiteLib.core.network import Node as Node
    from VesselSuiteLib.core.network import PointFlag as PointFlag
    from VesselSuiteLib.core.switching import switch_join as switch_join
    from VesselSuiteLib.core.volume import Volume as Volume
    from VesselSuiteLib.errors import Cancelled as Cancelled
    from VesselSuiteLib.errors import InputError as InputError
    from VesselSuiteLib.errors import NoRouteError as NoRouteError
    from VesselSuiteLib.errors import SeedError as SeedError
    from VesselSuiteLib.errors import VesselSuiteError as VesselSuiteError
    from VesselSuiteLib.io.images.volumes import read_volume as read_volume
    from VesselSuiteLib.io.images.volumes import write_volume as write_volume
    from VesselSuiteLib.io.networks.export import export_network as export_network
    from VesselSuiteLib.io.networks.network_json import write_network as write_network
    from VesselSuiteLib.io.networks.reading import read_network as read_network
    from VesselSuiteLib.io.points.seeds import read_seeds as read_seeds
    from VesselSuiteLib.io.results.atlas_folder import read_atlas as read_atlas
    from VesselSuiteLib.io.results.atlas_folder import write_atlas as write_atlas
    from VesselSuiteLib.io.results.match_json import read_match as read_match
    from VesselSuiteLib.io.results.match_json import write_match as write_match
    from VesselSuiteLib.matching.matcher import match as match
    from VesselSuiteLib.matching.parameters import MatchParameters as MatchParameters
    from VesselSuiteLib.matching.result import Absence as Absence
    from VesselSuiteLib.matching.result import Match as Match
    from VesselSuiteLib.matching.result import Pair as Pair
    from VesselSuiteLib.measure.measurement import Measurement as Measurement
    from VesselSuiteLib.measure.measurement import measure_network as measure_network
    from VesselSuiteLib.measure.parameters import MeasureParameters as MeasureParameters
    from VesselSuiteLib.measure.sections.result import SectionFlag as SectionFlag
    from VesselSuiteLib.measure.sections.result import Sections as Sections
    from VesselSuiteLib.measure.sections.sectioning import measure_sections as measure_sections
    from VesselSuiteLib.measure.sections.sectioning import sections_along as sections_along
    from VesselSuiteLib.measure.stenosis.findings import Finding as Finding
    from VesselSuiteLib.refinement.parameters import RefinementParameters as RefinementParameters
    from VesselSuiteLib.refinement.refiner import refine as refine
    from VesselSuiteLib.segmentation.diffusion import diffuse as diffuse
    from VesselSuiteLib.segmentation.growing import grow_regions as grow_regions
    from VesselSuiteLib.segmentation.parameters import (
        SegmentationParameters as SegmentationParameters,
    )
    from VesselSuiteLib.segmentation.result import Segmentation as Segmentation
    from VesselSuiteLib.segmentation.segmenter import segment as segment
    from VesselSuiteLib.segmentation.slabs import correct_slabs as correct_slabs
    from VesselSuiteLib.surface.tube_voxels import lumen_mask as lumen_mask
    from VesselSuiteLib.topology.route import find_route as find_route
    from VesselSuiteLib.tracking.onward import track_onward as track_onward
    from VesselSuiteLib.tracking.parameters import Seed as Seed
    from VesselSuiteLib.tracking.parameters import TrackingParameters as TrackingParameters
    from VesselSuiteLib.tracking.tracker import track as track
    from VesselSuiteLib.tracking.tracker import track_route as track_route
else:  # Hidden from type checkers, which would otherwise accept any name.
    __all__ = sorted(name for names in _NAMES_BY_MODULE.values() for name in names)

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
