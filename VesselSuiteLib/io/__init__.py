"""Every file format. LPS, and vtk, appear nowhere else in the core."""
