"""What follows from a model file about how sure its coefficients are: tests, relativities and intervals."""
