"""The workers that are connected, and the post between them and the jobs."""
