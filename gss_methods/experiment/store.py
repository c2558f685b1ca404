"""The files that experiments share, under results/instances and results/runs.

A folder says what was asked, such as one setting of a method on one kind of plant. A file in it
holds the answers for some seeds, and its name points to the record of its usage. Files are only
ever added, so undoing an edit finds the earlier ones, and two stores can be merged by copying.
"""

import os
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gss_methods.experiment.seeds import PATTERN, block_seeds
from gss_methods.provenance.fingerprint import digest
from gss_methods.provenance.usage import Present, Usage, as_record, read_record
from gss_methods.support.archive import atomic

RECORDS = "results/runs/usage"
NAME = re.compile(rf"({PATTERN})\.(\w+)\.(\w+-\w+)\.(\d+)ms(?:\.of-(\w+-\w+))?\.[a-z]+")

Files = dict[int, str]
"""A map from each seed to the path of the file that holds it."""


class Name(NamedTuple):
    """The parts of a stored file's name."""

    block: str
    record: str
    identity: str
    """The time at which the file was made, and its job. Of two files, the later one sorts last."""
    milliseconds: str
    """The time that one seed took. Later runs size their jobs by it."""
    designs: str | None
    """The identity of the file whose designs this one evaluates, or None if it is no evaluation."""

    @classmethod
    def of(cls, path: str | Path) -> "Name | None":
        return cls(*parts.groups()) if (parts := NAME.fullmatch(os.path.basename(path))) else None


def name_of(path: str) -> Name:
    name = Name.of(path)
    assert name, path
    return name


def seeds_in(path: str) -> tuple[int, ...]:
    return block_seeds(name_of(path).block)


def by_file(files: Files, seeds: Iterable[int]) -> dict[str, list[int]]:
    """Group these seeds by the file that holds them."""
    groups: dict[str, list[int]] = {}
    for seed in seeds:
        groups.setdefault(files[seed], []).append(seed)
    return groups


class Store:
    """The shared files on disk, among which it finds the current ones and adds new ones.

    Paths are given as the rules name them, without the `prefix` that a Snakemake module may put
    before each.
    """

    def __init__(self, prefix: str, time_limit: float) -> None:
        self.prefix, self.present = prefix, Present(time_limit)
        self._usages: dict[str, Usage] = {}
        self._holds: dict[str, bool] = {}
        self._listings: dict[str, list[tuple[Name, str]]] = {}

    def on_disk(self, path: str) -> Path:
        """Return where any path that the rules name is on disk, in the store or outside it."""
        return Path(self.prefix + path)

    def current(self, folder: str, seeds: Iterable[int], designs: Files | None = None) -> Files:
        """Return the newest file whose usage still holds, for each of the seeds that has one.

        In a folder of evaluations, a file counts only if it evaluated the seed's file in `designs`.
        """
        missing, found = set(seeds), Files()
        wanted = {seed: name_of(path).identity for seed, path in (designs or {}).items()}
        for name, path in self._listing(folder):
            held = missing.intersection(block_seeds(name.block))
            held = {seed for seed in held if name.designs == wanted.get(seed)}
            if held and self._is_current(name.record, path):
                found |= dict.fromkeys(held, path)
                missing -= held
        return found

    def seconds(self, folder: str) -> float | None:
        """Return the seconds that a seed took in a folder's newest file, or None if it has none.

        That file need not be current.
        """
        newest = self._listing(folder)[:1]
        return int(newest[0][0].milliseconds) / 1000 if newest else None

    def usage(self, path: str) -> Usage:
        if (record := name_of(path).record) not in self._usages:
            self._usages[record] = read_record(self.on_disk(record_of(path)))
        return self._usages[record]

    def add(
        self,
        job: str,
        folder: str,
        block: str,
        write: Callable[[Path], Usage],
        seconds: float | None = None,
        designs: str = "",
        suffix: str = ".npz",
    ) -> str:
        """Store what `write` puts at the path that it is given, and return the new file's path.

        `write` returns the usage of what it wrote. `seconds` is what one seed took. By default,
        that is its share of the time of `write`.
        """
        start, partial = time.monotonic(), self.on_disk(f"{folder}/.{job}.{block}.partial")
        try:
            partial.parent.mkdir(parents=True, exist_ok=True)
            text = as_record(write(partial))
            each = seconds or (time.monotonic() - start) / len(block_seeds(block))
            parts = [
                block,
                digest([text]),
                f"{time.time_ns() // 1000:013x}-{job}",
                f"{1e3 * each:.0f}ms",
            ]
            parts += [f"of-{name_of(designs).identity}"] if designs else []
            path = f"{folder}/{'.'.join(parts)}{suffix}"
            if as_record(read_record(record := self.on_disk(record_of(path)))) != text:
                with atomic(record) as scratch:
                    scratch.write_text(text, encoding="utf-8")
            partial.replace(self.on_disk(path))
        finally:
            partial.unlink(missing_ok=True)
        return path

    def _is_current(self, record: str, path: str) -> bool:
        if record not in self._holds:
            self._holds[record] = not self.present.outdated(self.usage(path))
        return self._holds[record]

    def _listing(self, folder: str) -> list[tuple[Name, str]]:
        """Return the parsed name and the path of each file in a folder, newest first."""
        if folder not in self._listings:
            self._listings[folder] = found = []
            with suppress(FileNotFoundError):
                for file in os.listdir(self.on_disk(folder)):
                    if name := Name.of(file):
                        found.append((name, f"{folder}/{file}"))
            found.sort(key=lambda pair: pair[0].identity, reverse=True)
        return self._listings[folder]


def record_of(path: str) -> str:
    """Return the path of the record that holds a stored file's usage.

    Files under results/ share one folder of records. A file in .snakemake/ has its record beside
    it.
    """
    folder = RECORDS if path.startswith("results/") else os.path.dirname(path)
    return f"{folder}/{name_of(path).record}.json"
