"""Each file format, as a `Table` of named columns."""
