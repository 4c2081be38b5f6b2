"""From a study file to a Zarr store. Internal: Dask workers import this package, so it loads nothing."""
