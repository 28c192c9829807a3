"""STL, and the arrays of VTK XML files."""
