"""Training a graph neural network on simulated runs. Only training.py needs JAX."""
