"""Turning an experiment's rows into a summary, figures and a report."""
