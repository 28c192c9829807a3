"""Networks as network.json, .vtp, .swc and markups curves."""
