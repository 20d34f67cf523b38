"""The compiled loops that move legs, and the tables that describe a model to them."""
