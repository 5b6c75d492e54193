"""A model's tables, and an evaluation's. They need no NumPy, so that the command line can print them at once."""
