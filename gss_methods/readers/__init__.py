"""Readers for users' plant files and graph files, with one module for each format."""
