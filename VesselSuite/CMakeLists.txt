# The glue that the modules share. Only listed files ship.
slicerMacroBuildScriptedModule(
  NAME VesselSuiteSlicer
  SCRIPTS
    VesselSuiteSlicer/__init__.py
    VesselSuiteSlicer/atlas/__init__.py
    VesselSuiteSlicer/atlas/cohort.py
    VesselSuiteSlicer/atlas/colours.py
    VesselSuiteSlicer/atlas/inputs.py
    VesselSuiteSlicer/atlas/logic.py
    VesselSuiteSlicer/atlas/nodes.py
    VesselSuiteSlicer/atlas/records.py
    VesselSuiteSlicer/atlas/tasks.py
    VesselSuiteSlicer/atlas/upkeep.py
    VesselSuiteSlicer/atlas/view.py
    VesselSuiteSlicer/atlas/wording.py
    VesselSuiteSlicer/install.py
    VesselSuiteSlicer/jobs.py
    VesselSuiteSlicer/listener.py
    VesselSuiteSlicer/matcher/__init__.py
    VesselSuiteSlicer/matcher/colours.py
    VesselSuiteSlicer/matcher/corrections.py
    VesselSuiteSlicer/matcher/inputs.py
    VesselSuiteSlicer/matcher/logic.py
    VesselSuiteSlicer/matcher/picking.py
    VesselSuiteSlicer/matcher/table.py
    VesselSuiteSlicer/matcher/tasks.py
    VesselSuiteSlicer/matcher/upkeep.py
    VesselSuiteSlicer/matcher/view.py
    VesselSuiteSlicer/matcher/wording.py
    VesselSuiteSlicer/measure/__init__.py
    VesselSuiteSlicer/measure/draft.py
    VesselSuiteSlicer/measure/flight.py
    VesselSuiteSlicer/measure/inputs.py
    VesselSuiteSlicer/measure/line.py
    VesselSuiteSlicer/measure/logic.py
    VesselSuiteSlicer/measure/nodes.py
    VesselSuiteSlicer/measure/results.py
    VesselSuiteSlicer/measure/tasks.py
    VesselSuiteSlicer/measure/upkeep.py
    VesselSuiteSlicer/measure/view.py
    VesselSuiteSlicer/measure/wording.py
    VesselSuiteSlicer/module_logic.py
    VesselSuiteSlicer/scene/__init__.py
    VesselSuiteSlicer/scene/colouring.py
    VesselSuiteSlicer/scene/drawing.py
    VesselSuiteSlicer/scene/folder.py
    VesselSuiteSlicer/scene/holders.py
    VesselSuiteSlicer/scene/inputs.py
    VesselSuiteSlicer/scene/networks.py
    VesselSuiteSlicer/scene/ownership.py
    VesselSuiteSlicer/scene/palettes.py
    VesselSuiteSlicer/scene/privacy.py
    VesselSuiteSlicer/scene/results.py
    VesselSuiteSlicer/scene/roles.py
    VesselSuiteSlicer/scene/seeds.py
    VesselSuiteSlicer/scene/views.py
    VesselSuiteSlicer/segmenter/__init__.py
    VesselSuiteSlicer/segmenter/found_vessels.py
    VesselSuiteSlicer/segmenter/logic.py
    VesselSuiteSlicer/segmenter/nodes.py
    VesselSuiteSlicer/segmenter/tasks.py
    VesselSuiteSlicer/selftest/__init__.py
    VesselSuiteSlicer/selftest/phantoms.py
    VesselSuiteSlicer/selftest/run.py
    VesselSuiteSlicer/selftest/scene.py
    VesselSuiteSlicer/selftest/table.py
    VesselSuiteSlicer/selftest/tasks.py
    VesselSuiteSlicer/settings.py
    VesselSuiteSlicer/sinus/__init__.py
    VesselSuiteSlicer/sinus/inputs.py
    VesselSuiteSlicer/sinus/logic.py
    VesselSuiteSlicer/sinus/nodes.py
    VesselSuiteSlicer/sinus/tasks.py
    VesselSuiteSlicer/steps.py
    VesselSuiteSlicer/tracker/__init__.py
    VesselSuiteSlicer/tracker/branch_list.py
    VesselSuiteSlicer/tracker/curves.py
    VesselSuiteSlicer/tracker/history.py
    VesselSuiteSlicer/tracker/join_mark.py
    VesselSuiteSlicer/tracker/logic.py
    VesselSuiteSlicer/tracker/one_call.py
    VesselSuiteSlicer/tracker/painter.py
    VesselSuiteSlicer/tracker/picking.py
    VesselSuiteSlicer/tracker/segments.py
    VesselSuiteSlicer/tracker/session.py
    VesselSuiteSlicer/tracker/tracking.py
    VesselSuiteSlicer/tracker/wording.py
    VesselSuiteSlicer/volume_logic.py
    VesselSuiteSlicer/widgets/__init__.py
    VesselSuiteSlicer/widgets/binding.py
    VesselSuiteSlicer/widgets/clicks.py
    VesselSuiteSlicer/widgets/dialogs.py
    VesselSuiteSlicer/widgets/network_files.py
    VesselSuiteSlicer/widgets/panel.py
    VesselSuiteSlicer/widgets/sorted_table.py
    VesselSuiteSlicer/worker/__init__.py
    VesselSuiteSlicer/worker/interpreter.py
    VesselSuiteSlicer/worker/main.py
    VesselSuiteSlicer/worker/process.py
    VesselSuiteSlicer/worker/tasks.py
    VesselSuiteSlicer/worker/wire.py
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
