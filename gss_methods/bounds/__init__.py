"""Lower bounds on the cost: the centralised optimum, and the floors that locality sets above it."""
