"""Local descent on the true closed-loop cost."""
