"""Helpers for files, figures and child processes, which know nothing of plants."""
