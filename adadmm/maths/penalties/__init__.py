"""The h of the objective, and the steps that it allows."""
