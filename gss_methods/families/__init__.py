"""Built-in families that are written as a user's are. instances/families.py has the others."""
