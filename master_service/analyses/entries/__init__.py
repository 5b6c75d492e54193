"""The entries of the model file, by subject. `analyses.result` puts them together."""
