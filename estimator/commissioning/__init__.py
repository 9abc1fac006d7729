"""From a clean log to a fitted plant's detectors, and an account of what they can protect."""
