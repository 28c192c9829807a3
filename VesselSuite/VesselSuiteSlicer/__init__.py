"""Glue between Slicer's scene and the core, shared by all modules."""

import importlib.util
import sys
from pathlib import Path

# In a checkout Slicer puts only the modules' folder on the path, and the core lies beside it.
if importlib.util.find_spec("VesselSuiteLib") is None:
    sys.path.append(str(Path(__file__).resolve().parents[2]))
