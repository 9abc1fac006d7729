"""What runs a bank that release 0.2.0 fitted.

Its results are frozen by the recordings in tests/releases. Only `detector.py` is for use outside.
"""
