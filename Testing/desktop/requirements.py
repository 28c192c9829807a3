"""What this computer must have for the stand-in."""

import functools
import os
import subprocess
import sys

from Testing.desktop.api import API_FILE

_OPENGL_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(1)
raise SystemExit(not window.SupportsOpenGL())
"""


def missing_for_widgets():
    """Say why there can be no widgets here, or return None."""
    if not API_FILE.is_file():
        return "needs ../shared/slicer-widget-api.json"
    try:
        import PySide6.QtWidgets  # noqa: F401
    except ImportError as error:
        return f"needs PySide6-Essentials and its system libraries: {error}"
    return None


@functools.cache
def missing_for_views():
    """Say why there can be no views here, or return None."""
    if sys.platform == "linux":
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    # In a process of its own, because VTK may crash where there is no OpenGL.
    probe = subprocess.run([sys.executable, "-c", _OPENGL_PROBE], capture_output=True)
    if probe.returncode:
        return "needs offscreen OpenGL (on Debian: libegl1 libegl-mesa0 libgl1-mesa-dri)"
    return None
