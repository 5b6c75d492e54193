"""How the estimates vary: the information, its inverse, and the sandwiches made with that."""
