"""Starting points for descent, for use where robust SLS has no solution."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from gss_methods.arguments.settings import LARGEST_AUTO_GAMMA
from gss_methods.errors import NoDesign
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.solvers.convex.dispatch import solve_as_posed
from gss_methods.solvers.program import Program
from gss_methods.systems.blocks import Blocks

MAX_CUTS = 10
"""The most places along the spectrum at which the leading tap may change sign, whatever N is."""
MAX_PATTERNS = 64
"""The most sign patterns that are tried in the search for a start. Each is one convex problem."""
HARMLESS = 0.5
"""A mode with a pole below this in magnitude needs no input, and so has no say in the signs."""
PRICE_OF_A_CHANGE = 0.1
"""The penalty for each change of sign, set against a pattern's agreement with the signs of b.

Each change uses up a degree of the filter.
"""
PLAIN_GAP = 0.1
"""The share of the largest contrast in signs that is credited to every gap in the spectrum.

So a wide gap counts even where no sign changes.
"""


def sign_patterns(blocks: Blocks, taps: int) -> list[Floats]:
    """List sign patterns for the leading tap over the modes, with the likeliest first.

    Each has at most F - 1 changes along the spectrum. At an unstable mode p(a) = -b u(a) has the
    sign of the leading tap. Where that tap follows the sign of b, or of ab, a slowly varying u can
    serve all modes.
    """
    a, b, _, _ = blocks.scalars
    urgency = np.maximum(np.abs(a) - HARMLESS, 0) ** 2
    guides = np.sign([b, a * b]) * urgency
    cuts = _cuts(blocks, guides)
    choices = (c for count in range(taps) for c in combinations(cuts, count))
    modes = np.arange(blocks.count)
    patterns = np.array([(-1.0) ** np.searchsorted(c, modes, side="right") for c in choices])
    agreement = np.abs(patterns @ guides.T).max(axis=1) / (urgency.sum() or 1.0)
    changes = np.count_nonzero(np.diff(patterns), axis=1)
    order = np.argsort(PRICE_OF_A_CHANGE * changes[1:] - agreement[1:], kind="stable")
    return [patterns[0], *patterns[1:][order]]


def _cuts(blocks: Blocks, guides: Floats) -> Indices:
    """Choose the modes before which the sign may change.

    They follow wide gaps in the spectrum, preferably those across which one of the `guides` changes
    sign.
    """
    gaps = np.diff(blocks.spectrum)
    before = np.cumsum(guides, axis=1)[:, :-1]
    contrast = np.abs(2 * before - guides.sum(axis=1, keepdims=True)).max(axis=0)
    merit = gaps * (contrast + PLAIN_GAP * contrast.max(initial=0) + 1e-12)
    best = np.argsort(-merit, kind="stable")[:MAX_CUTS]
    return np.sort(best[gaps[best] > 0]) + 1


def signed_solutions(program: Program) -> Iterator[Floats]:
    """Yield stabilising coefficients for each sign pattern that is feasible.

    With p = 1 + delta, they meet |sign p - 1| < 1, which is as convex as |p - 1| < 1.
    """
    patterns: list[Floats] = [np.ones(len(program.basis))]
    if program.leading_tap == "free" and program.blocks.scalar:
        patterns = sign_patterns(program.blocks, program.taps)
    widest = replace(program, norm="hinf", gamma=LARGEST_AUTO_GAMMA)
    for signs in islice(patterns, MAX_PATTERNS):
        try:
            yield solve_as_posed(replace(widest, basis=signs[:, None] * program.basis)).coefficients
        except NoDesign:
            continue
