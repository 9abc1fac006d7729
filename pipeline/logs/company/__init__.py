"""Files that are read together, by one command or into one database, and explain each other."""
