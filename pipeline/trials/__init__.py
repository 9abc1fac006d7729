"""Trying truetag on a plant: simulated logs, injected attacks, truth files and scores."""
