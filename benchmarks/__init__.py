"""Measurements of speed and of the honesty of error bars. See docs/performance.md."""
