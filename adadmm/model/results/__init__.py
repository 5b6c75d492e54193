"""What the jobs that are not fits return."""
