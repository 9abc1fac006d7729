"""Reaching Prefect: the user's own server or a private one, and nothing else."""
