"""Diagonalised instances on disk, a block of seeds to a file."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.archive import read_archive, write_archive
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import AsGiven, System

FORMAT, FORMAT_VERSION = "gss-methods instances", 1
_MODAL = ("spectrum", "eigenvectors", "a", "b", "q", "r")


def write_instances(path: Path, instances: Iterable[tuple[int, System]]) -> None:
    def arrays() -> Iterator[tuple[str, Any]]:
        for seed, system in instances:
            parts = {name: getattr(system, name) for name in _MODAL} | system.shift.arrays()
            parts |= {"names": np.array(system.names), "diameter": system.shift.diameter}
            if system.given:
                parts |= {f"given_{name}": value for name, value in vars(system.given).items()}
            yield from ((f"{seed}/{name}", value) for name, value in parts.items())

    write_archive(path, FORMAT, FORMAT_VERSION, arrays())


def read_instances(path: Path, seeds: Iterable[int]) -> Iterator[tuple[int, System, int]]:
    """Seed, system and diameter, for those of `seeds` that the file holds."""
    with read_archive(path, FORMAT, FORMAT_VERSION) as data:
        keys: dict[str, list[str]] = {}
        for key in data:
            keys.setdefault(key.partition("/")[0], []).append(key)
        for seed in seeds:
            if parts := {key.partition("/")[2]: data[key] for key in keys.get(str(seed), ())}:
                yield seed, _system(parts), int(parts["diameter"])


def _system(parts: dict[str, Any]) -> System:
    given = None
    if "given_A" in parts:
        given = AsGiven(*(parts[f"given_{field.name}"][()] for field in fields(AsGiven)))
    names = tuple(parts["names"].tolist())
    modal = {name: parts[name] for name in _MODAL}
    return System(Shift.from_arrays(len(names), parts), **modal, names=names, given=given)
