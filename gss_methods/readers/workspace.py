"""The variables of a plant's file while it is read, and the warnings about which are used."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gss_methods.numerics.arrays import Matrix, dense
from gss_methods.readers.hints import Hints
from gss_methods.systems.labels import Labelled

Shape = tuple[int | None, int | None]


@dataclass(frozen=True, eq=False)
class Workspace:
    """The variables of a plant's file, with the user's hints.

    People save all their variables, so a name alone does not prove what a variable is.
    """

    path: Path
    variables: dict[str, Labelled]
    hints: Hints

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> Matrix:
        return self.variables[name].values

    def say(self, text: str) -> None:
        warnings.warn(f"{self.path}: {text}", stacklevel=3)

    def took(self, name: str, meaning: str) -> None:
        self.say(f"{name} is taken for {meaning}; if it is not, {how_to_ignore(name)}")

    def pass_over(self, name: str, why: str) -> None:
        if self.variables.pop(name, None) is not None:
            self.say(f"{name} is passed over, as {why}")

    def matrix(self, name: str, meaning: str, shape: Shape) -> Matrix | None:
        """Return a variable if it is a real matrix of this shape, and otherwise None.

        None in `shape` stands for any size. A variable that does not fit is passed over, with a
        warning that gives its `meaning`.
        """
        if name not in self:
            return None
        value = self[name]
        if value.ndim < 2:
            value = value.reshape((-1, 1) if shape[0] == value.size != shape[1] else (1, -1))
        sizes = zip(shape, value.shape, strict=False)
        if is_real(value) and value.ndim == 2 and all(want in (None, has) for want, has in sizes):
            return value.astype(float) if all(value.shape) else None
        wanted = " x ".join("any" if size is None else str(size) for size in shape)
        self.pass_over(name, f"{meaning} would be a real matrix of {wanted}")
        return None


def how_to_ignore(name: str) -> str:
    return f"pass it over with --ignore {name}, or 'ignore' in a config"


def is_real(value: Matrix) -> bool:
    return bool(value.dtype.kind in "biuf")


def is_zero(value: Matrix) -> bool:
    return not (value != 0).sum()


def is_vector(value: Matrix, size: int) -> bool:
    return bool(value.ndim <= 2 and np.prod(value.shape) == max(value.shape, default=1) == size)


def spread(value: Matrix, size: int) -> Matrix:
    """Expand a number to a multiple of I and a vector to a diagonal. Leave a matrix as it is."""
    from scipy.sparse import diags_array

    if not is_real(value) or not (is_vector(value, 1) or is_vector(value, size)):
        return value
    diagonal = np.broadcast_to(dense(value).ravel().astype(float), size)
    return diags_array(diagonal.copy(), format="csr")
