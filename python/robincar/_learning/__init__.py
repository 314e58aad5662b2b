"""Machine-learning working models, cross-fitted."""
