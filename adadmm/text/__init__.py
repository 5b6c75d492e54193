"""Users' text and our tables, as they are shown and written."""
