"""Predicting on a worker: the passes over its parts, and the files that they leave."""
