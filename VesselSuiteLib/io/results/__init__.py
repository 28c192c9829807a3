"""Tables, matches and atlases."""
