"""Controllers: how they run, and how they are saved."""
