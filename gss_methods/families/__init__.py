"""One file for each shipped family of plants. A new file here is found by its name."""
