"""Measuring the loop of node-wise responses, with no dense matrix where Delta is small."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.controllers.nodewise import NodewiseController, SparseResponses
from gss_methods.evaluation.blocks import measure_blocks
from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Matrix, dense
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.numerics.peaks import peak_gain
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.plant import Plant, compact

QUICK_ORDER, DENSE_ORDER = 600, 3000
"""States times horizon: up to which poles are always found, and up to which they can be."""
EXACT = 1e-10
"""With a Delta below this, the responses are the loop's own to round-off."""
EXACT_STATES, PROBES = 600, 32
"""Up to this many states the cost follows every impulse. Above, it follows random ones."""
MAX_STEPS = 3000


@dataclass(frozen=True, eq=False)
class SparseLoop:
    plant: Plant
    entries: SparseResponses

    @property
    def states(self) -> int:
        return int(self.plant.B.shape[0])

    @property
    def order(self) -> int:
        return self.states * len(self.entries.values)

    @cached_property
    def blocks(self) -> Blocks:
        A, B, Q, R = (dense(matrix)[None] for matrix in self.plant)
        return Blocks(A, B, Q, R, np.ones(1), np.zeros(1))

    @cached_property
    def responses(self) -> Floats:
        return self.entries.dense(*self.plant.B.shape)[None]

    @cached_property
    def wide(self) -> tuple[Matrix, Matrix, Matrix]:
        """Phi_x and Phi_u from tap 1, and Delta from its z^-1 tap, with taps side by side."""
        both = self.entries.wide(*self.plant.B.shape)
        x, u, states = both[: self.states], both[self.states :], self.states
        ahead = x[:, states:]
        ahead.resize(x.shape)
        return x, u, compact(ahead - self.plant.A @ x - self.plant.B @ u)

    def energy(self, x: Matrix, u: Matrix) -> Floats:
        """Of each column."""
        return ((self.plant.Q @ x) * x).sum(axis=0) + ((self.plant.R @ u) * u).sum(axis=0)

    def sums(self) -> tuple[float, float]:
        """The largest absolute sum over all taps of a column of Delta, and of a row."""
        size = abs(self.wide[2])
        columns = size.sum(axis=0).reshape(-1, self.states).sum(axis=0)
        return float(columns.max()), float(size.sum(axis=1).max())

    def followed_cost(self, exact_up_to: int) -> tuple[float, float]:
        """The cost and its error, from running impulses through the loop until they die out."""
        x, u, delta = self.wide
        exact = self.states <= exact_up_to
        signs = np.random.default_rng(0).choice([-1.0, 1], (self.states, PROBES))
        history = np.zeros((self.order, self.states if exact else PROBES))
        history[: self.states] = np.eye(self.states) if exact else signs
        energies, start = np.zeros(history.shape[1]), np.vdot(history, history)
        for _ in range(MAX_STEPS):
            energies += self.energy(x @ history, u @ history)
            history = np.vstack([-(delta @ history), history[: -self.states]])
            if not 1e-15 * start < (left := np.vdot(history, history)) < 1e12 * start:
                break
        if not left <= 1e-15 * start:
            return np.inf, 0.0
        if exact:
            return float(np.sqrt(energies.sum())), 0.0
        cost = float(np.sqrt(energies.mean()))
        return cost, float(4 * energies.std(ddof=1) / np.sqrt(PROBES) / (2 * cost or 1.0))

    def quick_cost(self) -> float:
        """For choosing among designs: infinite if it seems unstable. It proves nothing."""
        if self.order > QUICK_ORDER // 3:
            return self.followed_cost(PROBES)[0]
        p = loops.closed_loop(self.blocks.dynamics, self.responses)
        if not loops.squarings(loops.companion(p)[0]) and p[:, 1:].any():
            return np.inf
        return self.blocks.total(loops.energies(self.responses, p, self.blocks.stage_cost))[0]


def measure_nodewise(plant: Plant, controller: NodewiseController, norm: str) -> Measurement:
    loop = SparseLoop(plant, controller.entries)
    if controller.horizon > 1 or loop.order > QUICK_ORDER:
        found = _by_small_gain(loop, controller, norm)
        if found and (found.gain <= EXACT or loop.order > QUICK_ORDER):
            return found
    sums = (lambda taps: np.abs(taps[0]).sum(axis=(0, 1))) if norm == "l1" else None
    return measure_blocks(loop.blocks, loop.responses, sums, lambda: controller)


def _by_small_gain(
    loop: SparseLoop, controller: NodewiseController, norm: str
) -> Measurement | None:
    """None where dense poles would tell more, and can be had.

    Delta has only the taps z^-1 to z^-n, so a norm below 1 keeps every pole within its n-th root.
    """
    (x, u, _), (columns, rows) = loop.wide, loop.sums()
    gain = float(np.sqrt(columns * rows))
    if gain > EXACT:
        if loop.order <= QUICK_ORDER or (controller.horizon == 1 and loop.order <= DENSE_ORDER):
            return None
        if loop.states <= EXACT_STATES:
            gain = peak_gain(
                loops.residual(loops.closed_loop(loop.blocks.dynamics, loop.responses))
            )
    A, B = (float(abs(matrix).max()) for matrix in loop.plant[:2])
    noise = ROUNDOFF * float(A * abs(x).sum(axis=1).max() + B * abs(u).sum(axis=1).max())
    least, nominal = min(gain, columns, rows), float(np.sqrt(loop.energy(x, u).sum()))
    proved = least + noise < 1 - STABILITY_MARGIN
    if not proved and loop.order <= DENSE_ORDER:
        return None
    cost, error = (nominal if gain <= EXACT else np.inf), 0.0
    if proved:
        if gain > EXACT:
            cost, error = loop.followed_cost(EXACT_STATES)
        doubt = "" if np.isfinite(cost) else "the loop is stable, but too slow to find its cost"
    else:
        doubt = (
            f"stability is unknown: the norm of Delta may be {gain:.3g}, and the loop's order is "
            f"above {DENSE_ORDER:,}, too large to find its poles"
        )
        if np.isinf(loop.followed_cost(PROBES)[0]):
            doubt += "; in simulation it does not settle"
    return Measurement(
        controller=lambda: controller,
        pole_radius=least ** (1 / controller.horizon) if proved else np.nan,
        nominal_cost=nominal,
        nominal_ceiling=nominal,
        held_norm=columns if norm == "l1" else gain,
        delta_norm=columns if norm == "l1" else gain,
        gain=gain,
        noise=noise,
        cost=cost,
        cost_error=error,
        doubt=doubt,
    )
