"""What a job's options do to a private file, beyond its columns, for the worker's gate to judge."""
