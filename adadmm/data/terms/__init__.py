"""From columns to features: what all parts agree on, and the encoder that applies it."""
