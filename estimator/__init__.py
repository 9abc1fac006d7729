"""The mathematics. Arrays in, arrays out: no files, clocks, DuckDB or Prefect."""
