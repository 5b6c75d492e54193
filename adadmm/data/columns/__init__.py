"""From chunks of cells to columns of numbers or levels, and what one part knows of them."""
