"""Risk sets and concordance, on plain arrays.

A cell is a time within a stratum. Cells are in order of stratum and then of time, and a row is at risk in every cell of
its stratum up to its own.
"""
