"""Long centipedes as matrix-product states: the solver "tensor"."""
