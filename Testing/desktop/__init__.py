"""A strict stand-in for the Slicer desktop: PythonQt on PySide6, around the real scene and views.

`Desktop` is the way in. It is imported on first use, so that `mrml` works where Qt does not.
"""


def __getattr__(name):
    if name != "Desktop":
        raise AttributeError(name)
    from Testing.desktop.driver import Desktop

    return Desktop
