"""Data in and out: plant and bank files, logs, the store, alerts, replay and reports."""
