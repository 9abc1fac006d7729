"""The pass over a whole table, which decides everything that its first rows cannot."""
