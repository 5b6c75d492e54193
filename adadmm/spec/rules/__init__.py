"""What makes options wrong whatever the data: one file for each group of options."""
