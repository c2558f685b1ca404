"""Plants, their graphs, and their centralised optimum."""
