"""The superior sagittal sinus, from an angiogram and a T1 (Passat 2007)."""
