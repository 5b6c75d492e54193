"""One shard: what defines it, its f_i, and the tasks that it can be given.

A vector of unknowns holds the coefficients feature by feature, then the intercept, with one entry for each output
of the loss. Curvature is a symmetric matrix, or a vector when only its diagonal is kept. Sums are over the shard's
rows, with the user's weights.
"""
