"""What each column of a table is for, as far as its name and its first cells tell."""
