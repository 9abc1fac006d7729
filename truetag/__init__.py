"""Which sensors are lying, since when, and what the plant was really doing."""
