"""Finding and running the files that define methods, families and metrics, ours and the user's."""
