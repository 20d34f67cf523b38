"""What to observe of the walks, and how to turn it into values with errors."""
