"""DICOM folders and archives."""
