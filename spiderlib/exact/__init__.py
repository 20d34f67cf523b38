"""Cumulants of the position from the master equation, by the paper's Appendix A."""
