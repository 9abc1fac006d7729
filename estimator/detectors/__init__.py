"""Detectors turn samples into evidence about sensors."""
