"""Columns that expressions make of other columns, and the rows that a condition chooses."""
