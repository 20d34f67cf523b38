"""From a study file to the keys of its points."""
