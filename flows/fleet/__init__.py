"""Several plants in one command: in turn, or as one Prefect flow on Dask."""
