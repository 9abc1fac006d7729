"""The learned tests of fitted plants. docs/learned-tests.md gives the method."""
