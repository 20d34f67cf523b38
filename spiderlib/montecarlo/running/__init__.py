"""Running a measurement in rounds: groups of walks, random streams, precision and budget."""
