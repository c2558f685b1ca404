"""A controller whose responses are graph filters: the same coefficients at every node."""

import os
import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.controllers.controller import Controller, Runtime
from gss_methods.controllers.runtime import FilterRuntime, inner_products
from gss_methods.errors import AccuracyWarning, InputError
from gss_methods.numerics import enclosure
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import compose
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.loops import closed_loop
from gss_methods.options import LEADING_TAPS, MAX_HORIZON, MAX_SPARSE_NODES
from gss_methods.systems.checks import checked_shift
from gss_methods.systems.network import Network
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

RECURRENCE_TOLERANCE = 1e-7
"""Relative error of the filters, as run, above which saving and running warn."""
STRUCTURE_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class FilterController(Controller):
    """[Phi_x; Phi_u][t + 1] is the sum over k of kron(p_k(S), coefficients[t, k]).

    `coefficients` is (n, F, d + m, d). `leading_values` are the eigenvalues of Phi_x[1] where
    d = 1, and otherwise its singular values.
    """

    KIND: ClassVar[str] = "filter"
    basis: Basis
    coefficients: Floats
    leading_values: Floats

    @classmethod
    def of(cls, system: System, basis: Basis, coefficients: Floats) -> Self:
        """Test the filters as they are run against those that were evaluated."""
        blocks, states = system.blocks, coefficients.shape[-1]
        basis, run = blocks.filters_as_run(system.network.shift, basis)
        leading = np.tensordot(basis.values, coefficients[0, :, :states], 1)
        values = leading if states == 1 else np.linalg.svd(leading, compute_uv=False)
        with np.errstate(over="ignore", invalid="ignore"):
            meant = basis.values * run[:, :1]
            both = [
                Directions(v[:, :, None, None]).responses(coefficients)
                for v in (run - meant, meant)
            ]
            errors = [_relative(*both)]
            # Large responses cancel in I + Delta, so an error that is tiny beside them may matter.
            if blocks.side == 1:
                errors.append(_relative(*(closed_loop(blocks.dynamics, part) for part in both)))
            else:
                gain = np.abs(blocks.dynamics).sum(axis=2).max()
                errors.append(gain * _relative(both[0], both[1][:, 0, :states]))
        error = float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))
        kind = leading_kind(coefficients)
        facts = system.network, basis.taps, kind, error, system.interval
        return cls(*facts, basis, coefficients, values.ravel())

    @property
    def horizon(self) -> int:
        return len(self.coefficients)

    @property
    def rounds_per_step(self) -> int:
        """The inner iteration of a free leading tap is included."""
        symmetric = self.network.states.width == 1
        inner = 0 if self.local else inner_products(self.leading_values, symmetric)
        return (self.taps - 1) * (1 + inner)

    @property
    def messages_per_step(self) -> int:
        return self.rounds_per_step * self.network.shift.links * self.network.states.width

    @property
    def stored_per_node(self) -> int:
        shift = self.network.shift
        graph = 2 * (self.taps - 1) + (self.taps > 1) * (1 + int(shift.degrees.max()))
        return self.coefficients.size + graph + self.horizon * self.taps * self.network.states.width

    def dense_responses(self) -> tuple[Floats, Floats]:
        """They are exactly zero beyond F - 1 hops, unless the recurrence on S is inaccurate.

        Then they come from its eigenvectors, and are zero there only to round-off.
        """
        shift, x, u = self.network.shift, self.network.states, self.network.inputs
        if self.interval or self.recurrence_error <= RECURRENCE_TOLERANCE / 10:
            filters = self.basis.signals(shift.__matmul__, np.eye(self.nodes))
        else:
            vectors = np.linalg.eigh(shift.dense())[1]
            filters = np.array([compose(vectors, values) for values in self.basis.values.T])
        phi = Directions(filters[None]).responses(self.coefficients)[0]
        return phi[:, x.slots[:, None], x.slots], phi[:, len(x) + u.slots[:, None], x.slots]

    def runtime(self) -> Runtime:
        self._warn_if_inaccurate()
        leading = None if self.local else self.leading_values
        return FilterRuntime(self.network, self.basis, self.coefficients, leading)

    def on(self, S: ArrayLike, names: Any = None) -> Controller:
        if not self.interval:
            return super().on(S, names)
        shift, own = Shift.of(checked_shift(S, MAX_SPARSE_NODES)), self.network
        low, high = enclosure.enclose(shift.sparse, self.interval)
        if shift.nodes == own.nodes and high > self.interval[1]:
            # If what was lost is semidefinite, as links of a Laplacian are, no eigenvalue rose.
            rise = enclosure.discs(shift.sparse - own.shift.sparse, 1)
            high = min(high, self.interval[1] + rise)
        if not enclosure.holds(self.interval, (low, high)):
            raise InputError(
                f"this controller holds for eigenvalues in {self.interval}, and those of this S "
                f"can be placed only in {(low, high)}; design with spectrum= an interval that "
                "covers both"
            )
        names = own.labels if names is None and shift.nodes == own.nodes else names
        return replace(self, network=Network.of(shift, names, own.states.width, own.inputs.width))

    def save(self, path: str | os.PathLike[str]) -> None:
        self._warn_if_inaccurate()
        super().save(path)

    def pack(self) -> dict[str, Any]:
        taps = np.split(self.coefficients, [self.network.states.width], axis=2)
        if self.coefficients.shape[2:] == (2, 1):
            taps = [part[..., 0, 0] for part in taps]
        arrays = {
            "alpha": self.basis.alpha,
            "beta": self.basis.beta,
            "basis_values": self.basis.values,
            "state_taps": taps[0],
            "input_taps": taps[1],
            "leading_tap": self.leading_tap,
            "leading_values": self.leading_values,
            "recurrence_error": self.recurrence_error,
        }
        return arrays | ({"kind": self.KIND, "interval": self.interval} if self.interval else {})

    @classmethod
    def from_arrays(cls, network: Network, arrays: Any) -> Self:
        basis = Basis(arrays["basis_values"], arrays["alpha"], arrays["beta"])
        parts = [arrays["state_taps"], arrays["input_taps"]]
        taps = np.concatenate([p[..., None, None] if p.ndim == 2 else p for p in parts], axis=2)
        values, kind, states = arrays["leading_values"], str(arrays["leading_tap"]), network.states
        interval = None
        if "interval" in arrays:
            low, high = map(float, arrays["interval"])
            interval = low, high
        if not (
            taps.ndim == 4
            and taps.size
            and len(taps) <= MAX_HORIZON
            and states.even
            and taps.shape[2:] == (states.width + network.inputs.width, states.width)
            and basis.values.shape
            == (len(basis.values) if interval else network.nodes, taps.shape[1])
            and basis.alpha.shape == basis.beta.shape == (basis.taps - 1,)
            and values.shape == (len(basis.values) * states.width,)
            and all(np.isfinite(v).all() for v in (taps, values, basis.alpha, basis.beta))
            and basis.beta.all()
            and kind in LEADING_TAPS
            and (kind == "free" or leading_kind(taps) != "free")
        ):
            raise ValueError("its arrays do not fit together")
        error = float(arrays["recurrence_error"])
        return cls(network, basis.taps, kind, error, interval, basis, taps, values)

    def _warn_if_inaccurate(self) -> None:
        if not self.recurrence_error <= RECURRENCE_TOLERANCE:
            warnings.warn(
                f"with {self.taps} taps the recurrence on S is inaccurate: run by message passing, "
                f"the filters are off by {self.recurrence_error:.2g} (relative), so the stated "
                "cost and stability may not hold; use fewer taps",
                AccuracyWarning,
                stacklevel=3,
            )


def without_round_off(coefficients: Floats) -> Floats:
    """A copy, whose leading tap is exactly scalar or the identity if it is so to round-off."""
    coefficients = coefficients.copy()
    leading = coefficients[0, :, : (states := coefficients.shape[-1])]
    if np.abs(leading[1:]).max(initial=0) <= STRUCTURE_TOLERANCE * np.abs(leading[0]).max():
        leading[1:] = 0
        if np.abs(leading[0] - np.eye(states)).max() <= STRUCTURE_TOLERANCE:
            leading[0] = np.eye(states)
    return coefficients


def leading_kind(coefficients: Floats) -> str:
    leading = coefficients[0, :, : (states := coefficients.shape[-1])]
    if leading[1:].any():
        return "free"
    return "identity" if np.array_equal(leading[0], np.eye(states)) else "scalar"


def _relative(error: Floats, size: Floats) -> float:
    return float(np.linalg.norm(error) / (np.linalg.norm(size) or 1.0))
