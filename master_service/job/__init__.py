"""A job's life cycle, and what it saves."""
