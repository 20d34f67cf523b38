"""Finding the best values of the unknowns, and their errors. Nothing here knows a spider."""
