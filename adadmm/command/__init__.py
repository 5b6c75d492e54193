"""What the three commands share: flags, help and exit statuses."""
