# The glue that the modules share. Only listed files ship.
slicerMacroBuildScriptedModule(
  NAME VesselSuiteSlicer
  SCRIPTS
    VesselSuiteSlicer/__init__.py
    VesselSuiteSlicer/atlas_cohort.py
    VesselSuiteSlicer/atlas_colours.py
    VesselSuiteSlicer/atlas_inputs.py
    VesselSuiteSlicer/atlas_logic.py
    VesselSuiteSlicer/atlas_nodes.py
    VesselSuiteSlicer/atlas_records.py
    VesselSuiteSlicer/atlas_tasks.py
    VesselSuiteSlicer/atlas_text.py
    VesselSuiteSlicer/atlas_upkeep.py
    VesselSuiteSlicer/atlas_view.py
    VesselSuiteSlicer/binding.py
    VesselSuiteSlicer/branch_list.py
    VesselSuiteSlicer/clicks.py
    VesselSuiteSlicer/colouring.py
    VesselSuiteSlicer/drawing.py
    VesselSuiteSlicer/flight.py
    VesselSuiteSlicer/found_vessels.py
    VesselSuiteSlicer/history.py
    VesselSuiteSlicer/holders.py
    VesselSuiteSlicer/inputs.py
    VesselSuiteSlicer/install.py
    VesselSuiteSlicer/job_logic.py
    VesselSuiteSlicer/jobs.py
    VesselSuiteSlicer/matcher_clicks.py
    VesselSuiteSlicer/matcher_colours.py
    VesselSuiteSlicer/matcher_corrections.py
    VesselSuiteSlicer/matcher_inputs.py
    VesselSuiteSlicer/matcher_logic.py
    VesselSuiteSlicer/matcher_table.py
    VesselSuiteSlicer/matcher_tasks.py
    VesselSuiteSlicer/matcher_text.py
    VesselSuiteSlicer/matcher_upkeep.py
    VesselSuiteSlicer/matcher_view.py
    VesselSuiteSlicer/measure_inputs.py
    VesselSuiteSlicer/measure_line.py
    VesselSuiteSlicer/measure_logic.py
    VesselSuiteSlicer/measure_nodes.py
    VesselSuiteSlicer/measure_results.py
    VesselSuiteSlicer/measure_tasks.py
    VesselSuiteSlicer/measure_text.py
    VesselSuiteSlicer/measure_upkeep.py
    VesselSuiteSlicer/measure_view.py
    VesselSuiteSlicer/network_dialogs.py
    VesselSuiteSlicer/networks.py
    VesselSuiteSlicer/ownership.py
    VesselSuiteSlicer/painter.py
    VesselSuiteSlicer/panel.py
    VesselSuiteSlicer/picking.py
    VesselSuiteSlicer/results.py
    VesselSuiteSlicer/sample.py
    VesselSuiteSlicer/seeds.py
    VesselSuiteSlicer/segmenter_logic.py
    VesselSuiteSlicer/segmenter_nodes.py
    VesselSuiteSlicer/segmenter_tasks.py
    VesselSuiteSlicer/segments.py
    VesselSuiteSlicer/selftest_phantoms.py
    VesselSuiteSlicer/selftest_run.py
    VesselSuiteSlicer/selftest_scene.py
    VesselSuiteSlicer/selftest_table.py
    VesselSuiteSlicer/selftest_tasks.py
    VesselSuiteSlicer/session.py
    VesselSuiteSlicer/settings.py
    VesselSuiteSlicer/sinus_inputs.py
    VesselSuiteSlicer/sinus_logic.py
    VesselSuiteSlicer/sinus_nodes.py
    VesselSuiteSlicer/sinus_tasks.py
    VesselSuiteSlicer/sorted_table.py
    VesselSuiteSlicer/steps.py
    VesselSuiteSlicer/tasks.py
    VesselSuiteSlicer/tracker_logic.py
    VesselSuiteSlicer/tracking.py
    VesselSuiteSlicer/views.py
    VesselSuiteSlicer/volume_logic.py
    VesselSuiteSlicer/worker_main.py
    VesselSuiteSlicer/worker_process.py
    VesselSuiteSlicer/worker_python.py
    VesselSuiteSlicer/worker_wire.py
  )

slicerMacroBuildScriptedModule(
  NAME VesselTracker
  SCRIPTS
    VesselTracker.py
  RESOURCES
    Resources/Icons/VesselTracker.svg
    Resources/UI/VesselTracker.ui
  WITH_GENERIC_TESTS
  )

slicerMacroBuildScriptedModule(
  NAME VesselSegmenter
  SCRIPTS
    VesselSegmenter.py
  RESOURCES
    Resources/Icons/VesselSegmenter.svg
    Resources/UI/VesselSegmenter.ui
  WITH_GENERIC_TESTS
  )

slicerMacroBuildScriptedModule(
  NAME VesselMeasure
  SCRIPTS
    VesselMeasure.py
  RESOURCES
    Resources/Icons/VesselMeasure.svg
    Resources/UI/VesselMeasure.ui
  WITH_GENERIC_TESTS
  )

slicerMacroBuildScriptedModule(
  NAME VesselMatcher
  SCRIPTS
    VesselMatcher.py
  RESOURCES
    Resources/Icons/VesselMatcher.svg
    Resources/UI/VesselMatcher.ui
  WITH_GENERIC_TESTS
  )

slicerMacroBuildScriptedModule(
  NAME VesselAtlas
  SCRIPTS
    VesselAtlas.py
  RESOURCES
    Resources/Icons/VesselAtlas.svg
    Resources/UI/VesselAtlas.ui
  WITH_GENERIC_TESTS
  )

slicerMacroBuildScriptedModule(
  NAME SinusSegmenter
  SCRIPTS
    SinusSegmenter.py
  RESOURCES
    Resources/Icons/SinusSegmenter.svg
    Resources/UI/SinusSegmenter.ui
  WITH_GENERIC_TESTS
  )

slicerMacroBuildScriptedModule(
  NAME VesselSuiteSelfTest
  SCRIPTS
    VesselSuiteSelfTest.py
  RESOURCES
    Resources/Icons/VesselSuiteSelfTest.svg
    Resources/UI/VesselSuiteSelfTest.ui
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT VesselSuiteSelfTest.py)
endif()
