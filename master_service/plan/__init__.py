"""All that is decided about a problem before it is solved."""
