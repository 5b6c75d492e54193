"""Fits with an L1 term and a smooth loss, by proximal Newton steps on a working set that lasts along a path."""
