"""Solvers for the robust program, and the descent that goes beyond it."""
