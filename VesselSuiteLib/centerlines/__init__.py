"""What every centreline method ends with: graph clean-up, refinement, routes and masks."""
