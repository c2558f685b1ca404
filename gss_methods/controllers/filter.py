"""A controller whose FIR coefficients are graph filters, and so are the same at every node."""

import os
import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.arguments.limits import MAX_HORIZON
from gss_methods.arguments.settings import LEADING_TAPS
from gss_methods.controllers.controller import Controller, Runtime
from gss_methods.controllers.linear import LinearController, leading_inverse
from gss_methods.controllers.realisation import RESPONSES, Realisation
from gss_methods.controllers.runtime import FilterRuntime, inner_products
from gss_methods.controllers.schedule import MessageSchedule, Routes
from gss_methods.controllers.scheduled_runtime import ScheduledRuntime
from gss_methods.errors import AccuracyWarning, InputError
from gss_methods.numerics import enclosure
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import compose
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.loops import closed_loop
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.network import Network
from gss_methods.systems.scope import NOT_LOCAL, ONE_WAY
from gss_methods.systems.system import System

RECURRENCE_TOLERANCE = 1e-7
"""The relative error of the filters, as they are run, above which saving and running warn."""
STRUCTURE_TOLERANCE = 1e-13
"""The round-off that a least-squares fit may leave in a leading tap that is meant to be scalar."""


@dataclass(frozen=True, eq=False, repr=False)
class FilterController(LinearController):
    """A controller whose FIR coefficient at lag t is the sum of kron(p_k(S), coefficients[t, k]).

    The sum is over the F polynomials p_k of `basis`. `coefficients` is (n, F, internal + inputs,
    signal), by the sizes at one node. `leading_values` are the eigenvalues of Phi_x[1] where a node
    has one state, and otherwise its singular values.

    A filter that has `moved` keeps those values, and those of `basis`, from the graph that it was
    designed on. On its new graph, only the recurrence says what its polynomials are.
    """

    kind: ClassVar[str] = "filter"
    basis: Basis
    coefficients: Floats
    leading_values: Floats
    moved: bool = False

    @classmethod
    def of(
        cls,
        system: System,
        realisation: Realisation,
        delay: float,
        basis: Basis,
        coefficients: Floats,
    ) -> Self:
        """Make the controller, and measure how far its filters as run are from those evaluated.

        Raises ValueError, which says why, if they use a value too early.
        """
        basis, run = system.given.filters_as_run(system.network, basis)
        leading = realisation.leading(coefficients[0])
        at_modes = np.tensordot(basis.values, leading, 1)
        values = at_modes if leading.shape[-1] == 1 else np.linalg.svd(at_modes, compute_uv=False)
        error = _recurrence_error(system.blocks, realisation, basis, run, coefficients)
        return cls(
            network=system.network,
            realisation=realisation,
            taps=basis.taps,
            delay=delay,
            leading_tap=_kind(leading),
            recurrence_error=error,
            interval=system.interval,
            basis=basis,
            coefficients=coefficients,
            leading_values=values.ravel(),
        )

    def __post_init__(self) -> None:
        early = self.broadcast.table(self.realisation.early(self.network))[:, 0].astype(int)
        first = self.locality.lags(early[:, None]).T
        used = self.coefficients.any(axis=2)
        too_early = used & (np.arange(self.horizon)[:, None, None] < first)
        if too_early.any():
            lag, hops, _ = np.argwhere(too_early)[0]
            raise ValueError(
                f"it uses a value too early: {lag} steps after it is known, from {hops} hops "
                f"away, where a hop takes {self.delay:g}"
            )

    @property
    def horizon(self) -> int:
        return len(self.coefficients)

    @property
    def knows_its_spectrum(self) -> bool:
        """Whether `basis.values` are at the eigenvalues of this controller's own S."""
        return not (self.interval or self.moved)

    @property
    def _passes(self) -> int:
        """The number of times that a step runs the recurrence for the polynomials of S.

        It is more than one only for a free leading tap, which is inverted by iteration.
        """
        return (
            1 if self.local else 1 + inner_products(self.leading_values, self.broadcast.width == 1)
        )

    @property
    def rounds_per_step(self) -> int:
        return self.locality.rounds_per_step * self._passes

    @property
    def messages_per_step(self) -> int:
        return (self.taps - 1) * self._passes * self.network.shift.links * self.broadcast.width

    @property
    def stored_per_node(self) -> int:
        shift = self.network.shift
        row_of_shift = 1 + int(shift.degrees.max()) if self.taps > 1 else 0
        graph = 2 * (self.taps - 1) + row_of_shift
        return self.coefficients.size + graph + self.horizon * self.taps * self.broadcast.width

    def dense_fir(self) -> Floats:
        """Return the FIR coefficients as dense matrices, in the user's order.

        They are exactly zero beyond F - 1 hops, unless the recurrence on S is inaccurate. Then they
        come from its eigenvectors, and are zero there only to round-off.
        """
        shift = self.network.shift
        is_accurate = self.recurrence_error <= RECURRENCE_TOLERANCE / 10
        if is_accurate or self.delay or not self.knows_its_spectrum:
            filters = self.basis.signals(shift.__matmul__, np.eye(self.nodes))
        else:
            vectors = np.linalg.eigh(shift.dense())[1]
            filters = np.array([compose(vectors, values) for values in self.basis.values.T])
        fir = Directions(filters[None]).responses(self.coefficients)[0]
        return fir[:, self.rows.slots[:, None], self.broadcast.slots]

    def new_runtime(self, loss: float, seed: int) -> Runtime:
        if loss:
            return ScheduledRuntime(self, loss, seed)
        self._warn_if_inaccurate(stacklevel=4)
        values = None if self.local else self.leading_values
        leading = self.realisation.leading(self.coefficients[0])
        return FilterRuntime(
            self, basis=self.basis, coefficients=self.coefficients, leading=leading, values=values
        )

    def message_schedule(self) -> MessageSchedule:
        """Return the schedule whose slots are p_k(S) s, for each k and each entry of the signal."""
        from scipy.sparse import csr_array, diags_array, eye_array, kron

        self._warn_if_inaccurate()
        taps, broadcast, nodes = self.taps, self.broadcast, eye_array(self.nodes)
        alpha, beta = self.basis.alpha, self.basis.beta
        heard, own = np.zeros((2, taps, taps))
        for k in range(taps - 1):
            heard[k + 1, k], own[k + 1, k] = 1 / beta[k], -alpha[k] / beta[k]
            own[k + 1, k - 1] -= beta[k - 1] / beta[k] if k else 0
        across = kron(eye_array(broadcast.width), self.network.shift.sparse)
        recurrence = kron(heard, across) + kron(own, diags_array(np.ones(len(broadcast))))
        by_slot = self.coefficients.swapaxes(1, 2).reshape(self.horizon, -1, taps * broadcast.width)
        inverse = leading_inverse(self.realisation.leading(self.coefficients[0])[0])
        routes = Routes(
            nodes=np.tile(np.arange(self.nodes), taps * broadcast.width),
            hops=np.repeat(np.arange(taps), len(broadcast)),
            entries=np.tile(np.argsort(broadcast.slots), taps),
            own=broadcast.slots,
            recurrence=csr_array(recurrence),
        )
        return MessageSchedule(
            routes=routes,
            fir=[csr_array(kron(matrix, nodes))[self.rows.slots] for matrix in by_slot],
            solve=csr_array(kron(inverse, nodes))[broadcast.slots][:, broadcast.slots],
        )

    def proved_on(self, network: Network) -> Controller:
        if not self.interval:
            return super().proved_on(network)
        shift, own = network.shift, self.network.shift
        low, high = enclosure.enclose(shift.sparse, self.interval)
        if shift.nodes == own.nodes and high > self.interval[1]:
            # If what was lost is semidefinite, as links of a Laplacian are, no eigenvalue rose.
            high = min(high, self.interval[1] + enclosure.discs(shift.sparse - own.sparse, 1))
        if not enclosure.holds(self.interval, (low, high)):
            raise InputError(
                f"this controller holds for eigenvalues in {self.interval}, and those of this S "
                f"can be placed only in {(low, high)}; design with spectrum= an interval that "
                "covers both"
            )
        return replace(self, network=network, realisation=self.realisation.on(network))

    def moved_to(self, network: Network) -> Controller:
        if not self.local:
            raise InputError(NOT_LOCAL)
        if network.shift.directed:
            raise InputError(ONE_WAY)
        own, parts = self.network, ("states", "inputs", "outputs")
        sizes = [tuple(getattr(one, part).width for part in parts) for one in (own, network)]
        if sizes[0] != sizes[1] or not (network.states.even and network.outputs.even):
            raise InputError(
                "this filter needs {} states, up to {} inputs and {} outputs at every node of the "
                "plant".format(*sizes[0])
            )
        # It takes its measurements as it always has, whether or not the new ones are noisy.
        network = replace(network, sensors=None if own.sensors is None else network.outputs)
        realisation = self.realisation.on(network)
        return replace(self, network=network, realisation=realisation, interval=None, moved=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        self._warn_if_inaccurate()
        super().save(path)

    def pack(self) -> dict[str, Any]:
        internal = self.realisation.internal(self.network).width
        parts = np.split(self.coefficients, [internal], axis=2)
        if internal == 1 and self.coefficients.shape[2:] == (2, 1):
            parts = [part[..., 0, 0] for part in parts]
        arrays = {
            "alpha": self.basis.alpha,
            "beta": self.basis.beta,
            "basis_values": self.basis.values,
            "state_taps": parts[0],
            "input_taps": parts[1],
            "leading_tap": self.leading_tap,
            "leading_values": self.leading_values,
            "recurrence_error": self.recurrence_error,
        }
        arrays |= {"moved": True} if self.moved else {}
        return arrays | ({"kind": self.kind, "interval": self.interval} if self.interval else {})

    @classmethod
    def from_arrays(
        cls, network: Network, realisation: Realisation, delay: float, arrays: Any
    ) -> Self:
        basis = Basis(arrays["basis_values"], arrays["alpha"], arrays["beta"])
        parts = [arrays["state_taps"], arrays["input_taps"]]
        fir = np.concatenate([p[..., None, None] if p.ndim == 2 else p for p in parts], axis=2)
        values, kind = arrays["leading_values"], str(arrays["leading_tap"])
        internal, broadcast = realisation.internal(network), realisation.broadcast(network)
        interval, moved = None, "moved" in arrays
        if "interval" in arrays:
            low, high = map(float, arrays["interval"])
            interval = low, high
        if not (
            fir.ndim == 4
            and fir.size
            and len(fir) <= MAX_HORIZON
            and internal.even
            and broadcast.even
            and fir.shape[2:] == (internal.width + network.inputs.width, broadcast.width)
            and basis.values.shape
            == (len(basis.values) if interval or moved else network.nodes, fir.shape[1])
            and basis.alpha.shape == basis.beta.shape == (basis.taps - 1,)
            and values.shape == (len(basis.values) * broadcast.width,)
            and all(np.isfinite(v).all() for v in (fir, values, basis.alpha, basis.beta))
            and basis.beta.all()
            and kind in LEADING_TAPS
            and (kind == "free" or _kind(realisation.leading(fir[0])) != "free")
        ):
            raise ValueError("its arrays do not fit together")
        return cls(
            network=network,
            realisation=realisation,
            taps=basis.taps,
            delay=delay,
            leading_tap=kind,
            recurrence_error=float(arrays["recurrence_error"]),
            interval=interval,
            basis=basis,
            coefficients=fir,
            leading_values=values,
            moved=moved,
        )

    def _warn_if_inaccurate(self, stacklevel: int = 3) -> None:
        if not self.recurrence_error <= RECURRENCE_TOLERANCE:
            warnings.warn(
                f"with {self.taps} taps the recurrence on S is inaccurate: run by message passing, "
                f"the filters are off by {self.recurrence_error:.2g} (relative), so the stated "
                "cost and stability may not hold; use fewer taps",
                AccuracyWarning,
                stacklevel=stacklevel,
            )


def without_round_off(coefficients: Floats) -> Floats:
    """Return a copy whose leading tap is exactly scalar or the identity, if so to round-off."""
    coefficients = coefficients.copy()
    leading = coefficients[0, :, : (states := coefficients.shape[-1])]
    if np.abs(leading[1:]).max(initial=0) <= STRUCTURE_TOLERANCE * np.abs(leading[0]).max():
        leading[1:] = 0
        if np.abs(leading[0] - np.eye(states)).max() <= STRUCTURE_TOLERANCE:
            leading[0] = np.eye(states)
    return coefficients


def _kind(leading: Floats) -> str:
    """Classify a leading tap as "free", "scalar" or "identity"."""
    if leading[1:].any():
        return "free"
    return "identity" if np.array_equal(leading[0], np.eye(leading.shape[-1])) else "scalar"


def _recurrence_error(
    blocks: Blocks, realisation: Realisation, basis: Basis, run: Floats, coefficients: Floats
) -> float:
    """Return the relative error that the recurrence on S causes in the FIR coefficients.

    For SLS responses, it is the error in I + Delta if that is larger. `run` holds the polynomials
    applied to a probe vector, as the recurrence computes them.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        meant = basis.values * run[:, :1]
        both = [
            Directions(v[:, :, None, None]).responses(coefficients) for v in (run - meant, meant)
        ]
        errors = [_relative(*both)]
        # Large responses cancel in I + Delta, so an error that is tiny beside them may matter.
        if realisation == RESPONSES and blocks.side == 1:
            errors.append(_relative(*(closed_loop(blocks.dynamics, part) for part in both)))
        elif realisation == RESPONSES:
            sizes = np.abs(blocks.dynamics[0]).reshape(
                -1, blocks.side, len(coefficients[0, 0]), blocks.side
            )
            moved = sizes.sum(axis=3).max(axis=1) @ np.abs(both[0])
            errors.append(_relative(moved, both[1][:, 0, : coefficients.shape[-1]]))
    return float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))


def _relative(error: Floats, size: Floats) -> float:
    return float(np.linalg.norm(error) / (np.linalg.norm(size) or 1.0))
