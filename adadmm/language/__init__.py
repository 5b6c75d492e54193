"""The language of formulas, filters and constraints. Text becomes a tree of plain data, and is never run."""
