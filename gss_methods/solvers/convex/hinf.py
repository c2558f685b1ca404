"""The native H-infinity solver: a small LMI for each mode. barrier.py takes larger blocks.

|delta| <= level on the unit circle exactly when some [[G, d], [d', level]] is semidefinite,
where d holds the FIR coefficients of delta, the main diagonal of G sums to level, and the other
diagonals sum to 0.
"""

from contextlib import suppress
from functools import cache

import numpy as np
from scipy.linalg import lapack

from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.polynomials import peak_gains
from gss_methods.solvers.convex.cone import LEAST_START, Cone, recentred, triangular_factor
from gss_methods.solvers.convex.working_set import Constraint
from gss_methods.solvers.program import Program

ALL_MODES = 32
"""Up to this many modes, a working set saves nothing."""
FIRST_MODES, MORE_MODES = 8, 16
"""About how many modes a working set starts with, and the most that a round may add.

Each is raised to 2F where that is larger.
"""
CHOLESKY_PIVOT = 1e-8
"""The relative Cholesky pivot below which a Schur block needs the slower, safer QR."""


@cache
def _equalities(lags: int) -> Floats:
    """Return the matrices of the map A: one for each lag, each diagonal of G, and the corner."""
    matrices = np.zeros((2 * lags + 1, lags + 1, lags + 1))
    for k in range(lags):
        matrices[k, k, lags] = 1
        matrices[lags + k, :lags, :lags] = np.eye(lags, k=k)
    matrices[-1, lags, lags] = 1
    return (matrices + matrices.swapaxes(1, 2)) / 2


class ModeCone(Cone):
    """The H-infinity constraint on some scalar modes, with one semidefinite block for each."""

    def __init__(self, program: Program, modes: Indices) -> None:
        self.basis = basis = program.basis[modes]
        a, b = program.blocks.scalars[:2, modes, None]
        gains = np.hstack([basis, -a * basis, -b * basis])
        super().__init__(program, gains[:, None], np.ones((len(modes), 1)))
        n = program.horizon
        self.order = n + 2
        self.degree = self.blocks * self.order
        self.level_row = np.zeros(n + 2)
        self.level_row[[0, -1]] = 1
        matrices = _equalities(n + 1)
        self.flat = matrices.reshape(len(matrices), -1)
        self.diagonals = matrices[n + 1 :].reshape(-1, self.order)
        self.eye = np.eye(self.order)
        self.upper = np.flatnonzero(np.tri(self.order))
        self.upper_weights = np.sqrt(2 - self.eye.ravel()[self.upper])
        self.delicate = False
        # `loop` maps a mode's own responses (x, u) to the FIR coefficients of 1 + delta.
        # `products` takes a quadratic form in those responses to one in the filter coefficients.
        now, late = np.eye(n + 1, n), np.eye(n + 1, n, k=-1)
        self.loop = np.concatenate([now - a[..., None] * late, -b[..., None] * late], axis=2)
        self.products = (basis[:, :, None] * basis[:, None, :]).reshape(self.blocks, -1)

    def start(self, level: float, multiplier: float) -> tuple[Floats, Floats]:
        sizes = np.append(np.full(self.order - 1, 1 / (self.order - 1)), 1.0)
        y = np.zeros((self.blocks, len(self.flat)))
        y[:, self.entries], y[:, -1] = multiplier, multiplier / (self.order - 1)
        return np.tile(np.diag(max(level, LEAST_START) * sizes), (self.blocks, 1, 1)), y

    def apply(self, x: Floats) -> Floats:
        return x.reshape(self.blocks, -1) @ self.flat.T

    def slack(self, y: Floats) -> Floats:
        return (y @ self.flat).reshape(self.blocks, self.order, self.order)

    def scaling(self, x: Floats, y: Floats) -> "ModeScaling":
        return ModeScaling(self, x, self.slack(y))

    def dual_norms(self, y: Floats) -> Floats:
        # Adding c to the two level multipliers adds cI to the slack, which makes it semidefinite.
        repair = -np.linalg.eigvalsh(self.slack(y))[:, 0]
        return np.asarray(y[:, self.entries :] @ self.level_row + 2 * repair)


class ModeScaling:
    """The Nesterov-Todd scaling of a `ModeCone`. The protocol `Scaling` describes its methods."""

    def __init__(self, cone: ModeCone, x: Floats, z: Floats) -> None:
        self.cone = cone
        left, right = np.linalg.cholesky(np.array([x, z]))
        product = right.swapaxes(1, 2) @ left
        squares, vectors = np.linalg.eigh(product.swapaxes(1, 2) @ product)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("the iterate has left the cone")
        self.values = np.sqrt(squares)
        self.point = self.values[:, :, None] * cone.eye
        halves = np.sqrt(self.values)
        self.sizes = halves[:, :, None] * halves[:, None, :]
        self.sums = self.values[:, :, None] + self.values[:, None, :]
        self.root = left @ vectors / halves[:, None, :]
        self.root_t = np.ascontiguousarray(self.root.swapaxes(1, 2))
        lower = None if cone.delicate else self._by_cholesky()
        cone.delicate = lower is None
        # For each mode, whiten times its transpose is the inverse of the Schur block.
        self.whiten = np.array(
            [lapack.dtrtri(t.T)[0] for t in (self._by_qr() if lower is None else lower)]
        )

    def _by_cholesky(self) -> Floats | None:
        """Return the Cholesky factors of the Schur blocks, or None if those are ill-conditioned.

        Entry (k, l) is trace(A_k W A_l W), with W = root root' = [[P, w], [w', s]].
        """
        cone, lags = self.cone, self.cone.entries
        W = self.root @ self.root_t
        images = (cone.diagonals @ W).reshape(cone.blocks, -1, cone.order, cone.order)
        flat, transposed = (m.reshape(*m.shape[:2], -1) for m in (images, images.swapaxes(2, 3)))
        w, s = W[:, :lags, -1:], W[:, -1:, -1:]
        block = np.zeros((cone.blocks, len(cone.flat), len(cone.flat)))  # its lower half
        block[:, :lags, :lags] = (s * W[:, :lags, :lags] + w * w.swapaxes(1, 2)) / 2
        block[:, lags:, :lags] = images[..., -1] @ W[:, :, :lags]
        block[:, lags:, lags:] = flat @ transposed.swapaxes(1, 2)
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(block)
            if (lower.diagonal(0, 1, 2) ** 2 / block.diagonal(0, 1, 2)).min() > CHOLESKY_PIVOT:
                return lower
        return None

    def _by_qr(self) -> Floats:
        """Return the Schur blocks' lower factors by QR of their roots, for twice the digits."""
        cone, order = self.cone, self.cone.order
        half = (cone.flat.reshape(-1, order) @ self.root).reshape(cone.blocks, -1, order, order)
        whole = half.swapaxes(2, 3).reshape(cone.blocks, -1, order) @ self.root
        packed = whole.reshape(cone.blocks, -1, order**2)[:, :, cone.upper] * cone.upper_weights
        return triangular_factor(packed.swapaxes(1, 2)).swapaxes(1, 2)

    def gather(self, scaled: Floats) -> Floats:
        return self.cone.apply(self.root @ scaled @ self.root_t)

    def spread(self, multipliers: Floats) -> Floats:
        return self.root_t @ self.cone.slack(multipliers) @ self.root

    def solve(self, rows: Floats) -> Floats:
        return (self.whiten @ (rows[:, None] @ self.whiten).swapaxes(1, 2))[..., 0]

    def schur(self) -> Floats:
        cone = self.cone
        _, horizon, taps = cone.program.shape
        root = self._by_response()
        total = (root.swapaxes(1, 2) @ root).reshape(cone.blocks, -1).T @ cone.products
        total = total.reshape(2 * horizon, 2 * horizon, taps, taps)
        return total.swapaxes(1, 2).reshape(cone.size, cone.size)

    def schur_root(self) -> Floats:
        rows = self._by_response()[..., None] * self.cone.basis[:, None, None]
        return rows.reshape(-1, self.cone.size)

    def _by_response(self) -> Floats:
        return self.whiten[:, : self.cone.entries].swapaxes(1, 2) @ self.cone.loop

    def correction(self, target: float, dx: Floats, dz: Floats) -> Floats:
        cross = dx @ dz
        return (2 * target * self.cone.eye - cross - cross.swapaxes(1, 2)) / self.sums

    def recentring(self, target: float, dx: Floats, dz: Floats) -> Floats:
        cross = (self.point + dx) @ (self.point + dz)
        products, vectors = np.linalg.eigh((cross + cross.swapaxes(1, 2)) / 2)
        wanted = recentred(products, target)
        return 2 * (vectors * wanted[:, None]) @ vectors.swapaxes(1, 2) / self.sums

    def relative_range(self, directions: Floats) -> tuple[float, float]:
        ratios = np.linalg.eigvalsh(directions / self.sizes)
        return float(ratios.min()), float(ratios.max())

    def unscale(self, dx: Floats) -> Floats:
        step = self.root @ dx @ self.root_t
        return (step + step.swapaxes(1, 2)) / 2


def _first(program: Program) -> Indices:
    """Choose the modes of the first working set.

    They are some modes spread by rank and by eigenvalue, those at which a basis polynomial is
    largest, and the one that is hardest to stabilise.
    """
    (a, b, _, _), count = program.blocks.scalars, max(FIRST_MODES, 2 * program.taps)
    if len(a) <= max(ALL_MODES, 2 * count):
        return np.arange(len(a))
    hardest = np.argmax((np.abs(a) - 1) / (np.abs(b) + 1e-12))
    return np.unique(
        [*program.blocks.spread(count), *np.abs(program.basis).argmax(axis=0), hardest]
    )


def _choose(program: Program, excess: Floats) -> Indices:
    """Choose the modes to add: the worst of each run of violated ones, as neighbours are alike."""
    violated = np.flatnonzero(excess)
    stretches = np.split(violated, np.flatnonzero(np.diff(violated) > 1) + 1)
    worst = np.array([s[excess[s].argmax()] for s in stretches if len(s)], dtype=int)
    return worst[np.argsort(-excess[worst])][: max(MORE_MODES, 2 * program.taps)]


def _norms(program: Program, coefficients: Floats, floor: float) -> Floats:
    return peak_gains(program.delta(coefficients)[..., 0, 0], floor)


CONSTRAINT = Constraint(
    count=lambda program: program.blocks.count,
    first=_first,
    cone=ModeCone,
    norms=_norms,
    choose=_choose,
)
solve, least_norm = CONSTRAINT.solve, CONSTRAINT.least_norm
