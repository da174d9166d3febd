"""Endmembers, unmixing and the sensor model. Spectra lie along the last axis."""
