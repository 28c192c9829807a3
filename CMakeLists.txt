cmake_minimum_required(VERSION 3.20...3.28)

project(VesselSuite)

# PLACEHOLDER: the project has no public address yet, and example.org is reserved for examples.
set(EXTENSION_HOMEPAGE "https://example.org/SlicerVesselSuite")
set(EXTENSION_ICONURL "${EXTENSION_HOMEPAGE}/Resources/VesselSuite.png")
set(EXTENSION_SCREENSHOTURLS "${EXTENSION_HOMEPAGE}/Resources/demo.png")
set(EXTENSION_CONTRIBUTORS "VesselSuite contributors")
set(EXTENSION_DESCRIPTION "Click in a vessel of an angiogram to get its network: centrelines with radii, a segmentation and a branch table, which you can edit.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/LICENSE.txt")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

# The core is no module, but this puts it beside them. Only listed files ship.
slicerMacroBuildScriptedModule(
  NAME VesselSuiteLib
  SCRIPTS
    VesselSuiteLib/__init__.py
    VesselSuiteLib/__main__.py
    VesselSuiteLib/centerlines/__init__.py
    VesselSuiteLib/centerlines/banded.py
    VesselSuiteLib/centerlines/blur.py
    VesselSuiteLib/centerlines/cleanup.py
    VesselSuiteLib/centerlines/evidence.py
    VesselSuiteLib/centerlines/graph.py
    VesselSuiteLib/centerlines/junctions.py
    VesselSuiteLib/centerlines/marks.py
    VesselSuiteLib/centerlines/mask.py
    VesselSuiteLib/centerlines/narrow_forks.py
    VesselSuiteLib/centerlines/neighbours.py
    VesselSuiteLib/centerlines/parameters.py
    VesselSuiteLib/centerlines/profile.py
    VesselSuiteLib/centerlines/refinement.py
    VesselSuiteLib/centerlines/route.py
    VesselSuiteLib/centerlines/smoothing.py
    VesselSuiteLib/centerlines/start.py
    VesselSuiteLib/centerlines/stations.py
    VesselSuiteLib/centerlines/stepping.py
    VesselSuiteLib/centerlines/weighing.py
    VesselSuiteLib/cli/__init__.py
    VesselSuiteLib/cli/centerline_options.py
    VesselSuiteLib/cli/centerlines.py
    VesselSuiteLib/cli/demo.py
    VesselSuiteLib/cli/export.py
    VesselSuiteLib/cli/main.py
    VesselSuiteLib/cli/mask_results.py
    VesselSuiteLib/cli/network_options.py
    VesselSuiteLib/cli/options.py
    VesselSuiteLib/cli/results.py
    VesselSuiteLib/cli/segment.py
    VesselSuiteLib/cli/segment_options.py
    VesselSuiteLib/cli/selftest.py
    VesselSuiteLib/cli/terminal.py
    VesselSuiteLib/cli/track.py
    VesselSuiteLib/editing.py
    VesselSuiteLib/errors.py
    VesselSuiteLib/extraction/__init__.py
    VesselSuiteLib/extraction/auto.py
    VesselSuiteLib/extraction/candidates.py
    VesselSuiteLib/extraction/chains.py
    VesselSuiteLib/extraction/composition.py
    VesselSuiteLib/extraction/contacts.py
    VesselSuiteLib/extraction/finder.py
    VesselSuiteLib/extraction/fins.py
    VesselSuiteLib/extraction/graph_points.py
    VesselSuiteLib/extraction/linking.py
    VesselSuiteLib/extraction/masks.py
    VesselSuiteLib/extraction/multiscale.py
    VesselSuiteLib/extraction/necks.py
    VesselSuiteLib/extraction/parameters.py
    VesselSuiteLib/extraction/passings.py
    VesselSuiteLib/extraction/pieces.py
    VesselSuiteLib/extraction/region.py
    VesselSuiteLib/extraction/ridge_lines.py
    VesselSuiteLib/extraction/ridge_walk.py
    VesselSuiteLib/extraction/ridgeness.py
    VesselSuiteLib/extraction/rungs.py
    VesselSuiteLib/extraction/skeleton.py
    VesselSuiteLib/extraction/thinning.py
    VesselSuiteLib/extraction/tips.py
    VesselSuiteLib/extraction/traversal.py
    VesselSuiteLib/extraction/twigs.py
    VesselSuiteLib/extraction/voxel_graph.py
    VesselSuiteLib/extraction/zbs.py
    VesselSuiteLib/extraction/zero_crossings.py
    VesselSuiteLib/filters/__init__.py
    VesselSuiteLib/filters/derivatives.py
    VesselSuiteLib/filters/distance.py
    VesselSuiteLib/filters/scale_space.py
    VesselSuiteLib/io/__init__.py
    VesselSuiteLib/io/branch_table.py
    VesselSuiteLib/io/dicom.py
    VesselSuiteLib/io/export.py
    VesselSuiteLib/io/files.py
    VesselSuiteLib/io/grids.py
    VesselSuiteLib/io/images.py
    VesselSuiteLib/io/itk.py
    VesselSuiteLib/io/lines.py
    VesselSuiteLib/io/markups.py
    VesselSuiteLib/io/network_json.py
    VesselSuiteLib/io/networks.py
    VesselSuiteLib/io/nifti.py
    VesselSuiteLib/io/overlaps.py
    VesselSuiteLib/io/point_graph.py
    VesselSuiteLib/io/polydata.py
    VesselSuiteLib/io/seed_tables.py
    VesselSuiteLib/io/seeds.py
    VesselSuiteLib/io/spaces.py
    VesselSuiteLib/io/stacking.py
    VesselSuiteLib/io/stl.py
    VesselSuiteLib/io/swc.py
    VesselSuiteLib/io/text.py
    VesselSuiteLib/io/tube_surface.py
    VesselSuiteLib/io/tube_voxels.py
    VesselSuiteLib/kernels.py
    VesselSuiteLib/network.py
    VesselSuiteLib/phantoms/__init__.py
    VesselSuiteLib/phantoms/axis.py
    VesselSuiteLib/phantoms/catalog.py
    VesselSuiteLib/phantoms/comparison.py
    VesselSuiteLib/phantoms/demo_network.py
    VesselSuiteLib/phantoms/difficulties.py
    VesselSuiteLib/phantoms/head_artefacts.py
    VesselSuiteLib/phantoms/imaging.py
    VesselSuiteLib/phantoms/phantom.py
    VesselSuiteLib/phantoms/scoring.py
    VesselSuiteLib/phantoms/selftest.py
    VesselSuiteLib/phantoms/shapes.py
    VesselSuiteLib/phantoms/table.py
    VesselSuiteLib/phantoms/trees.py
    VesselSuiteLib/progress.py
    VesselSuiteLib/report/__init__.py
    VesselSuiteLib/report/preview.py
    VesselSuiteLib/report/projection.py
    VesselSuiteLib/sampling.py
    VesselSuiteLib/segmentation/__init__.py
    VesselSuiteLib/segmentation/diffusion.py
    VesselSuiteLib/segmentation/growing.py
    VesselSuiteLib/segmentation/linking.py
    VesselSuiteLib/segmentation/lumens.py
    VesselSuiteLib/segmentation/painting.py
    VesselSuiteLib/segmentation/parameters.py
    VesselSuiteLib/segmentation/result.py
    VesselSuiteLib/segmentation/ridges.py
    VesselSuiteLib/segmentation/scan_levels.py
    VesselSuiteLib/segmentation/segmenter.py
    VesselSuiteLib/segmentation/slabs.py
    VesselSuiteLib/segmentation/tissue.py
    VesselSuiteLib/segmentation/tubes.py
    VesselSuiteLib/spline.py
    VesselSuiteLib/tracking/__init__.py
    VesselSuiteLib/tracking/assembly.py
    VesselSuiteLib/tracking/box.py
    VesselSuiteLib/tracking/crossings.py
    VesselSuiteLib/tracking/explorer.py
    VesselSuiteLib/tracking/field.py
    VesselSuiteLib/tracking/follow.py
    VesselSuiteLib/tracking/foothold.py
    VesselSuiteLib/tracking/forks.py
    VesselSuiteLib/tracking/gaps.py
    VesselSuiteLib/tracking/joins.py
    VesselSuiteLib/tracking/necks.py
    VesselSuiteLib/tracking/onward.py
    VesselSuiteLib/tracking/parameters.py
    VesselSuiteLib/tracking/rays.py
    VesselSuiteLib/tracking/rows.py
    VesselSuiteLib/tracking/rules.py
    VesselSuiteLib/tracking/section.py
    VesselSuiteLib/tracking/seeding.py
    VesselSuiteLib/tracking/spokes.py
    VesselSuiteLib/tracking/tips.py
    VesselSuiteLib/tracking/trace.py
    VesselSuiteLib/tracking/tracker.py
    VesselSuiteLib/units.py
    VesselSuiteLib/vectors.py
    VesselSuiteLib/volume.py
  )

add_subdirectory(VesselSuite)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
