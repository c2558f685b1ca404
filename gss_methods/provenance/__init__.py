"""Running code so that its outcome can be repeated, and knowing all that the outcome came from."""
