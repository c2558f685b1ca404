"""Building a System from a file's variables, with whichever constructor suits them."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.limits import DENSE_STATES, MAX_NODES
from gss_methods.errors import InputError, NotGraphSymmetric
from gss_methods.numerics.diagonalise import spectral_norm
from gss_methods.readers.array_files import as_names
from gss_methods.readers.coefficients import coefficient_arguments, holds_coefficients
from gss_methods.readers.hints import COUPLING, Hints
from gss_methods.readers.plant_graph import (
    NEEDS_A_GRAPH,
    holds_gramian_factors,
    laplacian_of,
    why_no_graph,
)
from gss_methods.readers.time_base import TimeBase, time_base
from gss_methods.readers.variables import read_variables
from gss_methods.readers.whole_plant import whole_arguments
from gss_methods.readers.workspace import Workspace
from gss_methods.systems.from_filters import checked_polynomials, exact_sensors
from gss_methods.systems.from_matrices import DEFAULT_TOLERANCE, check_tolerance
from gss_methods.systems.from_plant import given_plant
from gss_methods.systems.plant import MATRICES
from gss_methods.systems.rounded import RoundedMatrices
from gss_methods.systems.scope import Scope
from gss_methods.systems.symmetry import Symmetry
from gss_methods.systems.system import EAGER_STATES, System

Spectrum = str | tuple[float, float] | None
NO_HINTS = Hints()


@dataclass(frozen=True, eq=False)
class PlantFile:
    """A plant's file that has been read, and from which a System can be built.

    `arguments` are for `from_filters` if they include `spectrum`, and else for `from_plant`. If
    `no_graph` is not empty, it says why there is no graph, and the plant is taken as one node.
    """

    path: Path
    arguments: dict[str, Any]
    time_base: TimeBase
    tolerance: float
    no_graph: str

    @classmethod
    def read(
        cls,
        path: Path,
        tolerance: float = DEFAULT_TOLERANCE,
        spectrum: Spectrum = None,
        fallback: Spectrum = None,
        hints: Hints = NO_HINTS,
    ) -> "PlantFile":
        """Read a plant's file or folder.

        `fallback` is the spectrum for a file that holds coefficients, if none is given.
        """
        check_tolerance(tolerance)
        file = Workspace(path, read_variables(path, hints.ignore), hints)
        with _blaming(path):
            names = as_names(file["names"]) if "names" in file else None
            no_graph = why_no_graph(file)
            if holds_gramian_factors(file):
                file.say(f"S and R are passed over, as {no_graph}")
                del file.variables["R"]
            if no_graph or hints.graph:
                file.variables.pop("S", None)
            if hints.graph not in (None, COUPLING):
                file.variables["S"] = laplacian_of(file, names)
            time = time_base(file)
            if spectrum in (None, AUTO) and "spectrum" in file:
                spectrum = _spectrum(file["spectrum"]) or spectrum
            if spectrum is not None or holds_coefficients(file, bool(fallback)):
                arguments = coefficient_arguments(file) | {"spectrum": spectrum or fallback}
                arguments["names"] = names or file.variables["S"].rows
            else:
                arguments = whole_arguments(file, names, time.dt, own_graph=not no_graph)
                if hints.directed:
                    arguments["directed"] = True
        if time.dt:
            arguments["dt"] = time.dt
        return cls(
            path=path,
            arguments=arguments,
            time_base=time,
            tolerance=tolerance,
            no_graph="" if hints.graph else no_graph,
        )

    def require_graph(self) -> "PlantFile":
        if self.no_graph:
            raise InputError(f"{self.path}: {self.no_graph}. {NEEDS_A_GRAPH}")
        return self

    def system(self) -> System:
        with _blaming(self.path):
            by_filters = "spectrum" in self.arguments
            system = System.from_filters(**self.arguments) if by_filters else self._plant()
        return system.with_step(self.time_base.step)

    def scope(self) -> Scope:
        """Return the sizes and kind of the system, with no large dense work."""
        arguments = self.arguments
        if "spectrum" not in arguments and arguments["A"].shape[0] <= EAGER_STATES:
            return Scope.of(self.system())
        with _blaming(self.path):
            if "spectrum" in arguments:
                return self._scope_of_filters()
            symmetrised = {
                k: (v + v.T) / 2
                for k, v in arguments.items()
                if k in ("QR" if "directed" in arguments else "SQR") and v.shape == v.T.shape
            }
            network, given = given_plant(**arguments | symmetrised)
            scope = Scope.of(system := System(network, given))
            return replace(scope, symmetric=True) if self._may_be_rounded(system) else scope

    def _scope_of_filters(self) -> Scope:
        plant = checked_polynomials(**{name: self.arguments.get(name) for name in MATRICES})
        nodes, (states, inputs) = self.arguments["S"].shape[0], plant.B.shape[1:]
        sensors = 0 if exact_sensors(plant) else nodes * plant.C.shape[1]
        return Scope(
            nodes=nodes,
            states=nodes * states,
            node_states=(states, states),
            node_inputs=inputs,
            symmetric=True,
            interval=self.arguments["spectrum"] is not None,
            sparse=not self.time_base.dt,
            sensors=sensors,
        )

    def _plant(self) -> System:
        # A large sparse plant is not diagonalised until a method needs that, unless it is rounded.
        A = self.arguments["A"]
        if hasattr(A, "tocsr") and A.shape[0] > DENSE_STATES:
            if not self._may_be_rounded(system := System.from_plant(**self.arguments)):
                return system
        if self._scalar:
            with suppress(NotGraphSymmetric):
                system = System.from_matrices(**self.arguments, tolerance=self.tolerance)
                # A short step leaves A near I however much the nodes differ, so the error in A
                # is measured against A - I.
                if not isinstance(given := system.given, RoundedMatrices):
                    return system
                if given.error_a <= self.tolerance * spectral_norm(given.A - np.eye(system.nodes)):
                    return system
        return System.from_plant(**self.arguments)

    @property
    def _scalar(self) -> bool:
        shapes = {self.arguments[name].shape for name in "SAB"}
        return len(shapes) == 1 and self.arguments.keys() <= {*"SABQR", "names"}

    def _may_be_rounded(self, system: System) -> bool:
        if system.graph_symmetric or system.nodes > MAX_NODES or not self._scalar:
            return False
        return Symmetry(system.network, system.plant, None).defect() <= self.tolerance


def read_system(
    path: Path,
    tolerance: float = DEFAULT_TOLERANCE,
    spectrum: Spectrum = None,
    hints: Hints = NO_HINTS,
) -> System:
    return PlantFile.read(path, tolerance, spectrum, hints=hints).require_graph().system()


def read_scope(
    path: Path, tolerance: float, spectrum: Spectrum = None, hints: Hints = NO_HINTS
) -> Scope:
    return PlantFile.read(path, tolerance, spectrum, hints=hints).require_graph().scope()


def has_graph(path: Path, ignore: Collection[str]) -> bool:
    with warnings.catch_warnings(action="ignore"):
        return not why_no_graph(Workspace(path, read_variables(path, ignore), NO_HINTS))


def kind_note(scope: Scope) -> str:
    """Return a line that says that a plant is not graph symmetric, or an empty string if it is."""
    note = (
        f"The plant is not graph symmetric, so it is taken whole, with its {scope.states:,} states."
    )
    return "" if scope.symmetric else note


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _spectrum(value: Any) -> Spectrum:
    """Return a file's `spectrum` if it is a word or an interval, and otherwise None.

    Anything else under that name, such as a list of eigenvalues, is the user's own variable.
    """
    words = np.ravel(value)
    if words.dtype.kind in "US":
        return as_names(words)[0]
    pair = words.size == 2 and words.dtype.kind in "iuf"
    return (float(words[0]), float(words[1])) if pair else None
