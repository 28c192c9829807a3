"""VesselSuite: from one point in an angiogram to a measured vessel network.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
the package is quick and needs no other package.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "atlas.contribution": ("build_atlas",),
    "atlas.fusion": ("Atlas",),
    "atlas.parameters": ("AtlasParameters", "Subject"),
    "atlas.uses": ("Comparison", "compare_with_atlas", "segment_with_atlas"),
    "centerlines.mask": ("lumen_mask",),
    "centerlines.parameters": ("RefinementParameters",),
    "centerlines.refinement": ("refine",),
    "centerlines.route": ("find_route",),
    "editing": (
        "cut_branch",
        "delete_beyond",
        "delete_branch",
        "join_ends",
        "nearest_point",
        "rename_branch",
    ),
    "errors": ("Cancelled", "InputError", "NoRouteError", "SeedError", "VesselSuiteError"),
    "extraction.finder": ("find_centerlines",),
    "extraction.parameters": ("CenterlineParameters",),
    "io.atlas_folder": ("read_atlas", "write_atlas"),
    "io.export": ("export_network",),
    "io.images": ("read_volume", "write_volume"),
    "io.match_json": ("read_match", "write_match"),
    "io.network_json": ("write_network",),
    "io.networks": ("read_network",),
    "io.seeds": ("read_seeds",),
    "matching.matcher": ("match",),
    "matching.parameters": ("MatchParameters",),
    "matching.result": ("Absence", "Match", "Pair"),
    "measure.findings": ("Finding",),
    "measure.measurement": ("Measurement", "measure_network"),
    "measure.parameters": ("MeasureParameters",),
    "measure.sectioning": ("measure_sections", "sections_along"),
    "measure.sections": ("SectionFlag", "Sections"),
    "network": ("Branch", "EndReason", "Network", "Node", "PointFlag"),
    "segmentation.diffusion": ("diffuse",),
    "segmentation.growing": ("grow_regions",),
    "segmentation.parameters": ("SegmentationParameters",),
    "segmentation.result": ("Segmentation",),
    "segmentation.segmenter": ("segment",),
    "segmentation.slabs": ("correct_slabs",),
    "sinus.finder": ("segment_sinus",),
    "sinus.parameters": ("Midplane", "SinusParameters"),
    "sinus.result": ("Sinus",),
    "tracking.onward": ("track_onward",),
    "tracking.parameters": ("Seed", "TrackingParameters"),
    "tracking.tracker": ("track", "track_route"),
    "volume": ("Volume",),
}

if TYPE_CHECKING:
    from VesselSuiteLib.atlas.contribution import build_atlas as build_atlas
    from VesselSuiteLib.atlas.fusion import Atlas as Atlas
    from VesselSuiteLib.atlas.parameters import AtlasParameters as AtlasParameters
    from VesselSuiteLib.atlas.parameters import Subject as Subject
    from VesselSuiteLib.atlas.uses import Comparison as Comparison
    from VesselSuiteLib.atlas.uses import compare_with_atlas as compare_with_atlas
    from VesselSuiteLib.atlas.uses import segment_with_atlas as segment_with_atlas
    from VesselSuiteLib.centerlines.mask import lumen_mask as lumen_mask
    from VesselSuiteLib.centerlines.parameters import RefinementParameters as RefinementParameters
    from VesselSuiteLib.centerlines.refinement import refine as refine
    from VesselSuiteLib.centerlines.route import find_route as find_route
    from VesselSuiteLib.editing import cut_branch as cut_branch
    from VesselSuiteLib.editing import delete_beyond as delete_beyond
    from VesselSuiteLib.editing import delete_branch as delete_branch
    from VesselSuiteLib.editing import join_ends as join_ends
    from VesselSuiteLib.editing import nearest_point as nearest_point
    from VesselSuiteLib.editing import rename_branch as rename_branch
    from VesselSuiteLib.errors import Cancelled as Cancelled
    from VesselSuiteLib.errors import InputError as InputError
    from VesselSuiteLib.errors import NoRouteError as NoRouteError
    from VesselSuiteLib.errors import SeedError as SeedError
    from VesselSuiteLib.errors import VesselSuiteError as VesselSuiteError
    from VesselSuiteLib.extraction.finder import find_centerlines as find_centerlines
    from VesselSuiteLib.extraction.parameters import CenterlineParameters as CenterlineParameters
    from VesselSuiteLib.io.atlas_folder import read_atlas as read_atlas
    from VesselSuiteLib.io.atlas_folder import write_atlas as write_atlas
    from VesselSuiteLib.io.export import export_network as export_network
    from VesselSuiteLib.io.images import read_volume as read_volume
    from VesselSuiteLib.io.images import write_volume as write_volume
    from VesselSuiteLib.io.match_json import read_match as read_match
    from VesselSuiteLib.io.match_json import write_match as write_match
    from VesselSuiteLib.io.network_json import write_network as write_network
    from VesselSuiteLib.io.networks import read_network as read_network
    from VesselSuiteLib.io.seeds import read_seeds as read_seeds
    from VesselSuiteLib.matching.matcher import match as match
    from VesselSuiteLib.matching.parameters import MatchParameters as MatchParameters
    from VesselSuiteLib.matching.result import Absence as Absence
    from VesselSuiteLib.matching.result import Match as Match
    from VesselSuiteLib.matching.result import Pair as Pair
    from VesselSuiteLib.measure.findings import Finding as Finding
    from VesselSuiteLib.measure.measurement import Measurement as Measurement
    from VesselSuiteLib.measure.measurement import measure_network as measure_network
    from VesselSuiteLib.measure.parameters import MeasureParameters as MeasureParameters
    from VesselSuiteLib.measure.sectioning import measure_sections as measure_sections
    from VesselSuiteLib.measure.sectioning import sections_along as sections_along
    from VesselSuiteLib.measure.sections import SectionFlag as SectionFlag
    from VesselSuiteLib.measure.sections import Sections as Sections
    from VesselSuiteLib.network import Branch as Branch
    from VesselSuiteLib.network import EndReason as EndReason
    from VesselSuiteLib.network import Network as Network
    from VesselSuiteLib.network import Node as Node
    from VesselSuiteLib.network import PointFlag as PointFlag
    from VesselSuiteLib.segmentation.diffusion import diffuse as diffuse
    from VesselSuiteLib.segmentation.growing import grow_regions as grow_regions
    from VesselSuiteLib.segmentation.parameters import (
        SegmentationParameters as SegmentationParameters,
    )
    from VesselSuiteLib.segmentation.result import Segmentation as Segmentation
    from VesselSuiteLib.segmentation.segmenter import segment as segment
    from VesselSuiteLib.segmentation.slabs import correct_slabs as correct_slabs
    from VesselSuiteLib.sinus.finder import segment_sinus as segment_sinus
    from VesselSuiteLib.sinus.parameters import Midplane as Midplane
    from VesselSuiteLib.sinus.parameters import SinusParameters as SinusParameters
    from VesselSuiteLib.sinus.result import Sinus as Sinus
    from VesselSuiteLib.tracking.onward import track_onward as track_onward
    from VesselSuiteLib.tracking.parameters import Seed as Seed
    from VesselSuiteLib.tracking.parameters import TrackingParameters as TrackingParameters
    from VesselSuiteLib.tracking.tracker import track as track
    from VesselSuiteLib.tracking.tracker import track_route as track_route
    from VesselSuiteLib.volume import Volume as Volume
else:  # Hidden from type checkers, which would otherwise accept any name.
    __all__ = sorted(name for names in _NAMES_BY_MODULE.values() for name in names)

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
