"""The certified and calibrated tests."""
