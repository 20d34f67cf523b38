"""`fit`: the numbers of a model that agree best with measurements, and how well they are known."""
