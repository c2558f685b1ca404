"""Mathematics that knows nothing of plants."""
