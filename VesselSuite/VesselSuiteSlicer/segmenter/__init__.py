"""Vessel Segmenter: all vessels of a volume as a segmentation."""
