"""Measuring the loop of node-wise responses, with no dense matrix where Delta is small."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.arguments.limits import DENSE_ORDER
from gss_methods.controllers.nodewise import SparseResponses
from gss_methods.evaluation.blocks import ResponseLoop, measure_blocks
from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Matrix, rescaled
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.numerics.peaks import peak_gain
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.modes import whole_column_sums
from gss_methods.systems.plant import SPARSE_SHARE, Plant, Scaling, compact, is_identity

QUICK_ORDER = 600
"""The largest order, states times horizon, at which finding the poles takes under a second.

Up to this order they are always found, unless Delta is only round-off.
"""
EXACT = 1e-10
"""The size of Delta, in balanced units, below which the responses count as the loop's own."""
EXACT_STATES, PROBES = 600, 32
"""The most states for which the cost is exact, and the number of impulses that estimate it.

Up to `EXACT_STATES` states, every impulse is followed. Above that, `PROBES` random ones are.
"""
MAX_STEPS = 3000
"""The most steps for which an impulse is followed.

It has then died out, unless a pole is within about 0.006 of the unit circle.
"""
DIED_OUT, DIVERGED = 1e-15, 1e12
"""The factors on the squared size of an impulse at which it has died out, or has diverged."""


@dataclass(frozen=True, eq=False)
class SparsePlant:
    """A plant with its scaling and its dense block, which all the loops on it share."""

    matrices: Plant

    @cached_property
    def scaling(self) -> Scaling:
        return self.matrices.scaling()

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.single(self.matrices)


@dataclass(frozen=True, eq=False)
class SparseLoop:
    """The loop that node-wise responses close on a plant, kept as sparse matrices."""

    plant: SparsePlant
    entries: SparseResponses

    @property
    def states(self) -> int:
        return int(self.plant.matrices.B.shape[0])

    @property
    def horizon(self) -> int:
        return len(self.entries.values)

    @property
    def order(self) -> int:
        return self.states * self.horizon

    @cached_property
    def dense(self) -> ResponseLoop:
        rows = sum(self.plant.matrices.B.shape)
        return ResponseLoop(self.plant.blocks, self.entries.dense(rows, self.states)[None])

    @cached_property
    def wide(self) -> tuple[Matrix, Matrix, Matrix]:
        """Phi_x, Phi_u and Delta, each as a sparse matrix with its FIR coefficients side by side.

        The responses start at lag 1, and Delta at its coefficient of z^-1.
        """
        A, B = self.plant.matrices.A, self.plant.matrices.B
        both = self.entries.wide(*B.shape)
        x, u = both[: self.states], both[self.states :]
        ahead = x[:, self.states :]
        ahead.resize(x.shape)
        return x, u, compact(ahead - A @ x - B @ u)

    def sums(self, balanced: bool = True) -> tuple[float, float]:
        """Return the largest absolute column sum and row sum of Delta, taken over all its lags."""
        size, scaling = abs(self.wide[2]), self._scaling(balanced)
        columns = ((1 / scaling) @ size).reshape(-1, self.states).sum(axis=0) * scaling
        return float(columns.max()), float((size @ np.tile(scaling, self.horizon) / scaling).max())

    def noise(self, balanced: bool) -> float:
        """Return how far round-off in A and B could move Delta, in balanced units or the user's."""
        plant, (x, u, _), scaling = self.plant.matrices, self.wide, self._scaling(balanced)
        across = np.tile(scaling, self.horizon)
        moved = abs(plant.A) @ (abs(x) @ across) + abs(plant.B) @ (abs(u) @ across)
        return ROUNDOFF * float((moved / scaling).max())

    def _scaling(self, balanced: bool) -> Floats:
        return self.plant.scaling.states if balanced else np.ones(self.states)

    def nominal_cost(self, noisy: bool = False) -> float:
        """Return the H2 norm of the weighted responses under unit noise, or under W if `noisy`."""
        (x, u, _), plant = self.wide, self.plant.matrices
        Q, R, W = plant.Q, plant.R, plant.W
        x_w, u_w = x, u
        if noisy and not is_identity(W):
            from scipy.sparse import block_diag

            x_w, u_w = (part @ block_diag([W] * self.horizon, "csr") for part in (x, u))
        return float(np.sqrt(max(((Q @ x) * x_w).sum() + ((R @ u) * u_w).sum(), 0.0)))

    def followed_cost(self, exact_up_to: int) -> tuple[float, float]:
        """Find the cost and its error, by running impulses through the loop until they die out.

        With more than `exact_up_to` states the impulses are random, and the error is four standard
        errors. The cost is infinite if they do not die out. Each impulse z runs beside W z, since
        trace(M W) is the mean of z' M W z.
        """
        (x, u, delta), plant = self.wide, self.plant.matrices
        Q, R, W = plant.Q, plant.R, plant.W
        exact, scaling = (
            self.states <= exact_up_to,
            np.tile(self._scaling(balanced=True), self.horizon),
        )
        signs = np.random.default_rng(0).choice([-1.0, 1], (self.states, PROBES))
        impulses = np.eye(self.states) if exact else signs
        count = impulses.shape[1]
        history = impulses if is_identity(W) else np.hstack([impulses, W @ impulses])
        history = np.pad(history, ((0, self.order - self.states), (0, 0)))
        squared_costs, start = np.zeros(count), _squared_norm(history, scaling)
        for _ in range(MAX_STEPS):
            for weight, response in ((Q, x @ history), (R, u @ history)):
                squared_costs += np.sum(
                    (weight @ response[:, :count]) * response[:, -count:], axis=0
                )
            history = np.vstack([-(delta @ history), history[: -self.states]])
            if not DIED_OUT * start < (left := _squared_norm(history, scaling)) < DIVERGED * start:
                break
        if not left <= DIED_OUT * start:
            return np.inf, 0.0
        cost = float(np.sqrt(max(squared_costs.sum() if exact else squared_costs.mean(), 0.0)))
        return cost, 0.0 if exact else float(
            4 * squared_costs.std(ddof=1) / np.sqrt(count) / (2 * cost or 1.0)
        )

    def static_cost(self) -> float:
        """Return the exact cost of a stable static gain, from the sparse powers of its loop M.

        Its square is the sum over k of trace(M'^k (Q + K'RK) M^k W). It is NaN if the powers fill
        in before they die out, as dense matrices are then quicker.
        """
        from scipy.sparse import csr_array, eye_array

        (_, K, delta), plant, scaling = self.wide, self.plant.matrices, self._scaling(balanced=True)
        parts = delta, plant.Q, plant.W, K.T @ plant.R @ K
        if any(isinstance(matrix, np.ndarray) for matrix in parts):
            return np.nan
        weight, power, total = plant.Q + parts[-1], eye_array(self.states, format="csr"), 0.0
        for _ in range(MAX_STEPS):
            total += ((weight @ power) * (power @ plant.W)).sum()
            power = csr_array(-delta @ power)
            if power.nnz > SPARSE_SHARE * self.states**2:
                break
            if np.sum(rescaled(power, scaling, scaling).data ** 2) <= DIED_OUT:
                return float(np.sqrt(max(total, 0.0)))
        return np.nan

    def quick_cost(self) -> float:
        """Return a quick estimate of the cost, for choosing among designs.

        It is infinite if the loop seems unstable. It proves nothing.
        """
        if self.order > QUICK_ORDER // 3:
            return self.followed_cost(PROBES)[0]
        p = self.dense.balanced
        if not loops.squarings(loops.companion(p)[0]) and p[:, 1:].any():
            return np.inf
        return self.plant.blocks.total(self.dense.cost_by_block()[0])[0]


def _squared_norm(history: Floats, scaling: Floats) -> float:
    return float(np.einsum("ij,ij->i", history, history) @ scaling**-2)


def measure_nodewise(loop: SparseLoop, norm: str) -> Measurement:
    """Measure a node-wise loop, from its sparse Delta or else from its dense poles.

    The sparse Delta is used where it tells all there is to know, or where the loop is too large for
    anything better.
    """
    if loop.horizon > 1 or loop.order > QUICK_ORDER:
        if found := _by_small_gain(loop, norm):
            return found
    return measure_blocks(loop.dense, whole_column_sums if norm == "l1" else None)


def _by_small_gain(loop: SparseLoop, norm: str) -> Measurement | None:
    """Measure the loop by the small-gain theorem, from the norm of its sparse Delta.

    Return None where the dense poles would tell more, and the loop is small enough to find them.

    Delta has only the terms z^-1 to z^-n, so a norm below 1, in any units, keeps every pole within
    the n-th root of that norm.
    """
    columns, rows = loop.sums(balanced=False)
    gain, exact = float(np.sqrt(columns * rows)), max(loop.sums()) <= EXACT
    if not exact:
        if loop.order <= QUICK_ORDER:
            return None
        if loop.states <= EXACT_STATES:
            gain = peak_gain(loops.residual(loop.dense.p))
    noise, nominal = loop.noise(balanced=False), loop.nominal_cost()
    least, allowed = min(
        (min(gain, columns, rows), noise), (min(loop.sums()), loop.noise(balanced=True)), key=sum
    )
    proved = least + allowed < 1 - STABILITY_MARGIN
    if not proved and loop.order <= DENSE_ORDER:
        return None
    cost, error = np.inf, 0.0
    if proved:
        if exact:
            cost = loop.nominal_cost(noisy=True)
        elif loop.horizon == 1 and loop.order <= DENSE_ORDER:
            # The dense loop would give an exact cost, and perhaps a certificate. Neither is lost.
            if not gain + noise < 1 - STABILITY_MARGIN or np.isnan(cost := loop.static_cost()):
                return None
        else:
            cost, error = loop.followed_cost(EXACT_STATES)
        unproven = "" if np.isfinite(cost) else "the loop is stable, but too slow to find its cost"
    else:
        unproven = (
            f"stability is unknown: the norm of Delta may be {gain:.3g}, and the loop's order is "
            f"above {DENSE_ORDER:,}, too large to find its poles"
        )
        if np.isinf(loop.followed_cost(PROBES)[0]):
            unproven += "; in simulation it does not settle"
    return Measurement(
        pole_radius=least ** (1 / loop.horizon) if proved else np.nan,
        nominal_cost=nominal,
        nominal_bound=nominal * _noise_gain(loop),
        constrained_norm=columns if norm == "l1" else gain,
        delta_norm=columns if norm == "l1" else gain,
        gain=gain,
        noise=noise,
        leading_tap_condition=1.0,
        cost=cost,
        cost_error=error,
        unproven=unproven,
    )


def _noise_gain(loop: SparseLoop) -> float:
    """Return |W|^1/2 in the spectral norm, or for a large W a bound on it from its row sums."""
    W = loop.plant.matrices.W
    if is_identity(W) or loop.states > EXACT_STATES:
        return float(abs(W).sum(axis=1).max()) ** 0.5
    return loop.plant.blocks.noise_gain
