"""Sinus Segmenter: the superior sagittal sinus."""
