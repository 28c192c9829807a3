"""Match the branches of two networks."""
