"""Instances on disk, a block of seeds to a file. Any modes are stored with them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from gss_methods.support.archive import read_archive, write_archive
from gss_methods.systems.from_filters import GivenPolynomials
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.given import GivenPlant, GivenValues, stored_values
from gss_methods.systems.network import Network
from gss_methods.systems.rounded import RoundedMatrices
from gss_methods.systems.system import System

FORMAT, FORMAT_VERSION = "gss-methods instances", 4
"""The name and the version of the files' format.

Version 1 has no `kind`, and holds scalar modes. Version 2 has no filters, noise or sensors. Version
3 has no one-way links and no scenarios.
"""


def write_instances(path: Path, instances: Iterable[tuple[int | str, System]]) -> None:
    """Write systems to one file, each under its seed, or under "seed.k" for a seed's scenario k."""

    def arrays() -> Iterator[tuple[str, Any]]:
        for seed, system in instances:
            network, given = system.network, system.given
            parts = network.arrays() | given.arrays(network)
            parts |= {"diameter": system.diameter()[0]}
            yield from ((f"{seed}/{name}", value) for name, value in parts.items())

    write_archive(path, FORMAT, FORMAT_VERSION, arrays())


def read_instances(path: Path, seeds: Iterable[int]) -> Iterator[tuple[int, System, int]]:
    """Yield the seed, the system and its diameter, for each of `seeds` that the file holds."""
    for seed, system, arrays in _read(path, seeds, ""):
        yield seed, system, int(arrays["diameter"])


def instances_from(
    files: Mapping[int, Path], seeds: Iterable[int]
) -> Iterator[tuple[int, System, int]]:
    """Yield the seed, the system and its diameter for each seed, from its file in `files`."""
    for path, own in groupby(seeds, files.__getitem__):
        yield from read_instances(path, own)


def read_scenarios(paths: Iterable[Path], seed: int) -> list[System]:
    return [system for path in paths for _, system, _ in _read(path, [seed], ".")]


def _read(path: Path, seeds: Iterable[int], mark: str) -> Iterator[tuple[int, System, Any]]:
    """Yield each seed's systems and their arrays: its plant, or its scenarios if `mark` is "."."""
    with read_archive(path, FORMAT, FORMAT_VERSION, trusted=True) as data:
        stored = defaultdict[str, dict[str, list[str]]](dict)
        for key in data:
            seed, dot, _ = (name := key.partition("/")[0]).partition(".")
            stored[seed + dot].setdefault(name, []).append(key)
        for wanted in seeds:
            for keys in stored[f"{wanted}{mark}"].values():
                arrays = {key.partition("/")[2]: data[key] for key in keys}
                network = Network.from_arrays(arrays)
                yield wanted, System(network, _given(network, arrays)), arrays


def _given(network: Network, arrays: dict[str, Any]) -> GivenPlant:
    kind = str(arrays.get("kind", "modes"))
    if kind == "plant":
        return GivenMatrices.from_arrays(network, arrays)
    if kind == "filters":
        return GivenPolynomials.from_arrays(arrays)
    if "given_A" in arrays:
        return RoundedMatrices.from_arrays(network, arrays)
    return GivenValues(stored_values(arrays))
