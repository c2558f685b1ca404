"""A controller K = Phi_u Phi_x^-1 whose responses are graph filters."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from gss_methods.archive import read_archive, write_archive
from gss_methods.controllers.runtime import Runtime, inner_products
from gss_methods.errors import AccuracyWarning, InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import compose
from gss_methods.numerics.filters import Basis, by_mode
from gss_methods.numerics.polynomials import closed_loop
from gss_methods.options import LEADING_TAPS
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

FORMAT, FORMAT_VERSION = "gss-methods controller", 1
RECURRENCE_TOLERANCE = 1e-7
"""Relative error of the filters, as run, above which saving and running warn."""
MAX_STATES = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """u = Kx. Get one from `synthesize` or `Controller.load`.

    `leading_tap` tells what Phi_x[1] is: "identity" and "scalar" are strictly local, "free"
    is not. `recurrence_error` is the measured relative error of the filters as they are run.
    """

    shift: Shift
    basis: Basis
    coefficients: Floats
    leading_values: Floats
    names: tuple[str, ...]
    leading_tap: str
    recurrence_error: float

    @property
    def nodes(self) -> int:
        return self.shift.nodes

    @property
    def taps(self) -> int:
        return self.basis.taps

    @property
    def horizon(self) -> int:
        return int(self.coefficients.shape[1])

    @property
    def local(self) -> bool:
        """Whether one step needs nothing from beyond F - 1 hops."""
        return self.leading_tap != "free"

    @property
    def rounds_per_step(self) -> int:
        """Exchanges between neighbours in one step, the inner iteration included."""
        inner = 0 if self.local else inner_products(self.leading_values)
        return (self.taps - 1) * (1 + inner)

    @property
    def messages_per_step(self) -> int:
        """Numbers sent in one step: one each way on every edge in every round."""
        return self.rounds_per_step * self.shift.links

    def responses(self) -> tuple[Floats, Floats]:
        """Dense Phi_x and Phi_u, each (horizon, N, N). Index 0 is the z^-1 tap.

        They are exactly zero beyond F - 1 hops, unless the recurrence on S is inaccurate. Then
        they come from its eigenvectors, and are zero there only to round-off.
        """
        if self.recurrence_error <= RECURRENCE_TOLERANCE / 10:
            filters = self.basis.signals(self.shift.__matmul__, np.eye(self.nodes))
            phi = np.tensordot(self.coefficients, filters, axes=1)
        else:
            vectors = np.linalg.eigh(self.shift.dense())[1]
            modes = by_mode(self.basis.values, self.coefficients)
            phi = np.array([[compose(vectors, tap) for tap in taps.T] for taps in modes])
        return phi[0], phi[1]

    def runtime(self) -> Runtime:
        """A fresh, stateful implementation by message passing."""
        self._warn_if_inaccurate()
        leading = None if self.local else self.leading_values
        return Runtime(self.shift, self.basis, self.coefficients, leading)

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Dense (A, B, C, D) from x to u. The states are the last n - 1 disturbance estimates."""
        nodes, order = self.nodes, self.nodes * (self.horizon - 1)
        if order > MAX_STATES:
            raise InputError(
                f"the dense controller would have {order:,} states and the limit is "
                f"{MAX_STATES:,}; use runtime()"
            )
        phi_x, phi_u = self.responses()
        past_x, past_u = (p[1:].transpose(1, 0, 2).reshape(nodes, order) for p in (phi_x, phi_u))
        inverse = np.linalg.inv(phi_x[0])
        B = np.eye(order, nodes) @ inverse
        D = phi_u[0] @ inverse
        return np.eye(order, k=-nodes) - B @ past_x, B, past_u - D @ past_x, D

    def to_control(self) -> Any:
        """A discrete-time python-control system. Close the loop with `sign=+1`."""
        try:
            import control
        except ImportError:
            raise ImportError(
                "to_control needs python-control: install the 'control' extra of gss-methods"
            ) from None
        return control.ss(*self.state_space(), dt=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned NPZ file that NumPy alone can run."""
        self._warn_if_inaccurate()
        arrays = {
            **self.shift.arrays(),
            "names": np.array(self.names),
            "alpha": self.basis.alpha,
            "beta": self.basis.beta,
            "basis_values": self.basis.values,
            "state_taps": self.coefficients[0],
            "input_taps": self.coefficients[1],
            "leading_tap": self.leading_tap,
            "leading_values": self.leading_values,
            "recurrence_error": self.recurrence_error,
        }
        write_archive(path, FORMAT, FORMAT_VERSION, arrays.items())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Controller":
        with read_archive(path, FORMAT, FORMAT_VERSION) as data:
            names = tuple(map(str, data["names"]))
            controller = cls(
                Shift.from_arrays(len(names), data),
                Basis(data["basis_values"], data["alpha"], data["beta"]),
                np.stack([data["state_taps"], data["input_taps"]]),
                data["leading_values"],
                names,
                str(data["leading_tap"]),
                float(data["recurrence_error"]),
            )
            if not controller._consistent():
                raise ValueError("its arrays do not fit together")
        return controller

    def _consistent(self) -> bool:
        shift, basis, taps = self.shift, self.basis, self.coefficients
        return bool(
            taps.ndim == 3
            and basis.values.shape == (self.nodes, taps.shape[2])
            and basis.alpha.shape == basis.beta.shape == (self.taps - 1,)
            and self.leading_values.shape == (self.nodes,)
            and shift.rows.shape == shift.columns.shape == shift.values.shape
            and np.isin([shift.rows, shift.columns], np.arange(self.nodes)).all()
            and all(np.isfinite(v).all() for v in (taps, shift.values, basis.alpha, basis.beta))
            and self.leading_tap in LEADING_TAPS
        )

    def _warn_if_inaccurate(self) -> None:
        if not self.recurrence_error <= RECURRENCE_TOLERANCE:
            warnings.warn(
                f"with {self.taps} taps the recurrence on S is inaccurate: run by message passing, "
                f"the filters are off by {self.recurrence_error:.2g} (relative), so the stated "
                "cost and stability may not hold; use fewer taps",
                AccuracyWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        return (
            f"Controller(nodes={self.nodes}, taps={self.taps}, horizon={self.horizon}, "
            f"leading_tap={self.leading_tap!r})"
        )


def build_controller(system: System, basis: Basis, coefficients: Floats) -> Controller:
    """Name the leading tap's kind, and test the filters as run against the eigenvectors."""
    coefficients, kind = coefficients.copy(), "free"
    leading = coefficients[0, 0]
    if np.abs(leading[1:]).max(initial=0) <= 1e-13 * abs(leading[0]):
        leading[1:], kind = 0, "scalar"
        if abs(leading[0] - 1) <= 1e-13:
            leading[0], kind = 1, "identity"

    vectors = system.eigenvectors
    if system.given:
        vectors = system.given.shift_vectors
        basis = Basis(basis.at(system.given.shift_spectrum), basis.alpha, basis.beta)
    error = _recurrence_error(system, vectors, basis, coefficients)
    values = basis.values @ leading
    return Controller(system.shift, basis, coefficients, values, system.names, kind, error)


def _recurrence_error(system: System, vectors: Floats, basis: Basis, coefficients: Floats) -> float:
    """The relative error, on a probe, of the filters and of I + Delta, whichever is larger.

    Large responses cancel in I + Delta, so an error that is tiny beside them may still matter.
    """
    probe = np.cos(np.arange(1.0, system.nodes + 1) ** 2)  # as good as noise, and repeatable
    with np.errstate(over="ignore", invalid="ignore"):
        modal = (basis.signals(system.shift.__matmul__, probe) @ vectors).T
        meant = basis.values * modal[:, :1]
        filters = [by_mode(values, coefficients) for values in (modal - meant, meant)]
        loops = [closed_loop(system.a, system.b, responses) for responses in filters]
        errors = [np.linalg.norm(e) / (np.linalg.norm(size) or 1.0) for e, size in (filters, loops)]
    return float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))
