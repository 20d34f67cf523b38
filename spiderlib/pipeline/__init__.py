"""From a study file to points, shards, Dask tasks and zarr stores."""
