"""Exporting a controller as a MATLAB file, or as C code for each node."""
