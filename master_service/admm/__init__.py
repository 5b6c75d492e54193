"""The master's side of the paper's Algorithm 1, and nothing else."""
