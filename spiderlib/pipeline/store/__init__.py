"""The output folder: its zarr stores, and whether its files are whole and current."""
