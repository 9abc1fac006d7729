"""Replay and verification: reading the logs again, and explaining what they show."""
