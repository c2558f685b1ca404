"""What a run needs, worked out before any job starts."""
