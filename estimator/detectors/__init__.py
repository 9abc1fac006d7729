"""Detectors turn samples into evidence about sensors. `registry.py` lists them."""
