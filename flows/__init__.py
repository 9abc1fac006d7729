"""The ways to start the work: thin Prefect flows, and the command line."""
