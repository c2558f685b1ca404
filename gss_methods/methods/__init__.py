"""One file for each method. A new file here is found by its name."""
