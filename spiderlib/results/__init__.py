"""Outcomes as datasets, the releases that computed them, and the formats of earlier ones."""
