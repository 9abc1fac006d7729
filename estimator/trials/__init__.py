"""Simulated logs, attacks and scores."""
