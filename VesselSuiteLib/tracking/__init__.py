"""Seeds to network: Flasque's box tracker, on grey values."""
