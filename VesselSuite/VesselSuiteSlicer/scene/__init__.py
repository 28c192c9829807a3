"""From nodes to the core's types and back, for all modules."""
