"""Graphs, families of dynamics on them, and readers of users' files."""
