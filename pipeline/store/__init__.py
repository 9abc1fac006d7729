"""The DuckDB file: its schema, and everything that is written to it or read from it."""
