"""Computing a study: its plans, its shards on Dask, and the work that is kept between runs."""
