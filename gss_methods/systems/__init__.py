"""Plants, their graphs, and their centralised optimum.

A `System` is a `Network`, which says which node has which states, and a plant *as given*: the
user's own matrices or polynomials, on which every design is evaluated (given.py).

Designs are made on a *form* that is derived from the given plant, and never the other way round.
Each form is a batch of small plants (blocks.py):

- The *modal form* has one small plant for each eigenvalue of S. It exists if the eigenvectors of S
  split the given plant, which is checked on the full residual (modes.py, symmetry.py).
- The *interval form* evaluates given polynomials at points of an interval that is proved to hold
  the eigenvalues of S, and so needs no eigenvectors (interval.py).
- A plant that has neither is taken *whole*, as a batch of one (modes.py).
"""
