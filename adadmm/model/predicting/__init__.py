"""Apply a model to rows, and write out what it gives. Clients and workers both predict here."""
