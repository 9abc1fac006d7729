"""Fitting the learned tests, which `release_0_2` runs. docs/learned-tests.md gives the method."""
