"""Handing a controller over: to MATLAB, and as C for each node."""
