"""What all solvers share: how they are called, the default times, and errors from groups."""
