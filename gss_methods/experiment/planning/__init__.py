"""The planner, which works out what a run needs before any job starts."""
