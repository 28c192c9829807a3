"""Slicer's real slice and 3D views, rendered offscreen and driven by mouse events."""

import functools

import numpy as np
import slicer
import slicer.util
import vtk

from Testing.desktop.mrml import application_logic, attach

_SIZE_PIXELS = 600


class _View:
    def __init__(self, kind, node, managers):
        self.node = node
        self.renderer, self.window = vtk.vtkRenderer(), vtk.vtkRenderWindow()
        self.window.SetOffScreenRendering(1)
        self.window.SetMultiSamples(0)
        self.window.SetSize(_SIZE_PIXELS, _SIZE_PIXELS)
        self.window.AddRenderer(self.renderer)
        self.interactor = vtk.vtkGenericRenderWindowInteractor()
        self.interactor.SetRenderWindow(self.window)
        self.interactor.SetInteractorStyle(vtk.vtkInteractorStyleUser())
        self.interactor.Initialize()
        factory = getattr(slicer, f"vtkMRML{kind}ViewDisplayableManagerFactory").GetInstance()
        factory.SetMRMLApplicationLogic(application_logic())
        for manager in managers:
            factory.RegisterDisplayableManager(f"vtkMRML{manager}")
        self.managers = slicer.vtkMRMLDisplayableManagerGroup()
        self.managers.Initialize(factory, self.renderer)
        self.managers.SetMRMLDisplayableNode(node)
        self.style = getattr(slicer, f"vtkMRML{kind}ViewInteractorStyle")()
        self.style.SetDisplayableManagers(self.managers)
        self.style.SetInteractor(self.interactor)

    def render(self):
        self.window.Render()

    def hover(self, ras):
        self._bring_into_view(ras)
        self.render()
        self._send(ras, "MouseMove")

    def click(self, ras):
        """Click where a world point is shown. A slice view first scrolls to it."""
        self.hover(ras)
        self._send(ras, "LeftButtonPress")
        self._send(ras, "LeftButtonRelease")

    def drag(self, start_ras, end_ras):
        """Drag with the left button. In a slice view, the drag stays in the plane of its start."""
        self.hover(start_ras)
        self._send(start_ras, "LeftButtonPress")
        for ras in np.linspace(start_ras, end_ras, 4)[1:]:
            self._send(ras, "MouseMove")
        self._send(end_ras, "LeftButtonRelease")

    def _send(self, ras, event):
        self.interactor.SetEventInformation(*(round(part) for part in self.pixel_of(ras)))
        self.interactor.InvokeEvent(f"{event}Event")

    def save_png(self, path):
        self.render()
        grab, writer = vtk.vtkWindowToImageFilter(), vtk.vtkPNGWriter()
        grab.SetInput(self.window)
        grab.ReadFrontBufferOff()
        writer.SetInputConnection(grab.GetOutputPort())
        writer.SetFileName(str(path))
        writer.Write()


class SliceView(_View):
    def __init__(self):
        self.logic = attach(slicer.vtkMRMLSliceLogic(), application_logic())
        node = self.logic.AddSliceNode("Red")
        application_logic().GetSliceLogics().AddItem(self.logic)
        managers = (
            "CrosshairDisplayableManager",
            "ModelSliceDisplayableManager",
            "SegmentationsDisplayableManager2D",
            "MarkupsDisplayableManager",
        )
        super().__init__("Slice", node, managers)
        self.style.SetSliceLogic(self.logic)
        self.renderer.GetActiveCamera().ParallelProjectionOn()
        self._image = vtk.vtkActor2D()
        self._image.SetMapper(vtk.vtkImageMapper())
        self._image.GetMapper().SetColorWindow(255)
        self._image.GetMapper().SetColorLevel(127.5)
        self._image.GetProperty().SetDisplayLocationToBackground()
        self.renderer.AddViewProp(self._image)
        node.SetDefaultOrientation("Axial")
        self.restore()

    def restore(self):
        """Do what the layout does when a scene has been closed."""
        self.node.SetOrientationToAxial()
        self.logic.ResizeSliceNode(_SIZE_PIXELS, _SIZE_PIXELS)

    def reset(self):
        self.logic.FitSliceToAll()

    def render(self):
        self.logic.ResizeSliceNode(_SIZE_PIXELS, _SIZE_PIXELS)
        connection = self.logic.GetImageDataConnection()
        self._image.GetMapper().SetInputConnection(connection)
        self._image.SetVisibility(connection is not None)
        super().render()

    def pixel_of(self, ras):
        xy_to_ras = slicer.util.arrayFromVTKMatrix(self.node.GetXYToRAS())
        return np.linalg.solve(xy_to_ras, [*ras, 1])[:2]

    def _bring_into_view(self, ras):
        self.node.JumpSliceByOffsetting(*ras)
        if not all(0 <= part < _SIZE_PIXELS for part in self.pixel_of(ras)):
            self.node.JumpSliceByCentering(*ras)


class ThreeDView(_View):
    def __init__(self):
        self.logic = attach(slicer.vtkMRMLViewLogic(), application_logic())
        node = self.logic.AddViewNode("1")
        application_logic().GetViewLogics().AddItem(self.logic)
        managers = (
            "CameraDisplayableManager",
            "ViewDisplayableManager",
            "ModelDisplayableManager",
            "SegmentationsDisplayableManager3D",
            "MarkupsDisplayableManager",
        )
        super().__init__("ThreeD", node, managers)
        self.restore()

    def restore(self):
        self.node.SetBoxVisible(0)
        self.node.SetAxisLabelsVisible(0)

    def reset(self):
        self.renderer.ResetCamera()

    def render(self):
        self.renderer.ResetCameraClippingRange()
        super().render()

    def pixel_of(self, ras):
        self.renderer.SetWorldPoint(*ras, 1)
        self.renderer.WorldToDisplay()
        return self.renderer.GetDisplayPoint()[:2]

    def _bring_into_view(self, ras):
        if not all(0 <= part < _SIZE_PIXELS for part in self.pixel_of(ras)):
            self.reset()


@functools.cache
def shared_views():
    """Give the red and the 3D view. Like the scene, they are made once in a process."""
    return SliceView(), ThreeDView()
