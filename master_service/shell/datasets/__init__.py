"""The data that jobs can name: whether it can be read, what the workers offer, and what they keep loaded."""
