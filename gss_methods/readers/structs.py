"""Saying which struct of a MATLAB file is taken for the plant, and which are not read."""

import math
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.readers.array_files import mat_contents
from gss_methods.support.archive import DAMAGE

Shapes = dict[str, tuple[int, ...]]


def check_structs(path: Path, ignore: Collection[str]) -> None:
    """Refuse a file with several plants, and warn of any matrices that are easy to overlook."""
    contents = [entry for entry in mat_contents(path) if entry[0] not in ignore]
    loose = {name: shape for name, shape, kind in contents if kind in ("double", "sparse")}
    structs = {
        name: _fields(path, name)
        for name, shape, kind in contents
        if kind == "struct" and shape == (1, 1)
    }
    if {"A", "B"} <= {name for name, _, _ in contents}:
        for name, fields in structs.items():
            if unread := [field for field in "SQRWCV" if field in fields and field not in loose]:
                warnings.warn(
                    f"{path}: the struct {name} holds {', '.join(unread)}, which are not read "
                    "because A and B stand outside it; to use them, save them beside A and B",
                    stacklevel=2,
                )
        return
    plants = {name: size for name, fields in structs.items() if (size := _states(fields))}
    if len(plants) > 1:
        listed = ", ".join(f"{name} ({size} states)" for name, size in plants.items())
        raise InputError(
            f"{path} holds more than one plant: {listed}. Choose one by passing over the others, "
            f"as in --ignore {min(plants, key=plants.__getitem__)}, or with 'ignore' in a config"
        )
    for name, size in plants.items():
        larger = [other for other, shape in loose.items() if math.prod(shape) > size**2]
        if larger := [other for other in larger if other not in "SQRWCV"]:
            warnings.warn(
                f"{path}: the struct {name}, with {size} states, is taken for the plant, and the "
                f"larger {', '.join(larger[:6])} are passed over; if the plant is among those, "
                "save it as A and B",
                stacklevel=2,
            )


def _fields(path: Path, name: str) -> Shapes:
    from scipy.io import loadmat

    with suppress(*DAMAGE):  # a struct that is needed is read again, and its fault is named then
        record = loadmat(path, variable_names=[name], spmatrix=False)[name]
        return {field: record[0, 0][field].shape for field in record.dtype.names or ()}
    return {}


def _states(fields: Shapes) -> int:
    """Return the number of states of a struct with these fields, or 0 if it is no plant."""
    shapes = {field.lower(): shape for field, shape in fields.items()}
    pairs = (("a", "b"), ("ad", "bd"))
    return next((shapes[a][0] for a, b in pairs if a in shapes and b in shapes), 0)
