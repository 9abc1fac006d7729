"""Finding and reading sensor logs. Start at `reader.open_log`."""
