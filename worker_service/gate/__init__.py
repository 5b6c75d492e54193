"""The one place that every answer from private rows passes through."""
