"""The job `describe`: each column's figures, and all that a fit would refuse."""
