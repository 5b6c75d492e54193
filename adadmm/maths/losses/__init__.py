"""The f_i of the objective. A loss's class holds all that fitting, inference and prediction need to know of it."""
