"""Versioned netCDF files. docs/files.md describes the format."""
