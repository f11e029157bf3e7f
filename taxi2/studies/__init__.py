"""Many runs from one experiment file, on the local cores or a Dask cluster, and their tables."""
