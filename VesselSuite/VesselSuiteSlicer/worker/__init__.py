"""The process that runs the jobs, and the way to it. Nothing here imports Slicer."""
