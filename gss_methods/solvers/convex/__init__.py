"""The solvers of the convex SLS programs, which find an optimum or prove infeasibility."""
