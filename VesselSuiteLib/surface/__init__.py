"""The wall around a network, as voxels and as triangles."""
