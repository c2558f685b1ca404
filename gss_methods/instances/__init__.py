"""Generated graphs, families of dynamics on them, and their store."""
