"""From a file, a DataFrame or a dataset, to the checked rows of a fit."""
