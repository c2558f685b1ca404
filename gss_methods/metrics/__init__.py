"""One file for each built-in metric. A new file here is found by its name."""
