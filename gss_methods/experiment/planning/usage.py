"""Fingerprints of a user's code that follow the files which it really opened.

Jobs leave a record of each such file, with its digest, under the fingerprint that they ran with.
While all its records hold, a fingerprint stands. Once one fails, the fingerprint gives way to the
next, which is a digest of it and of what changed. So undoing an edit brings the old results back.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gss_methods.archive import atomic
from gss_methods.errors import InputError
from gss_methods.experiment.context import content_hash
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.fingerprint import Fingerprint, code_fingerprint
from gss_methods.registry import FOLDER, CodeFile

RECORDS = "results/runs/opened/{name}-{code}"
FORMAT_VERSION = 1
BUILT_IN = "built in:"
OWN_OUTPUT, EDITED = "own output", "edited"
"""In place of a digest: data that the code changes itself, and code that changed as it ran."""


def record(prefix: str, owner: CodeFile, code: str, opened: Mapping[Path, bool]) -> None:
    """`opened` tells of each file whether it is still as the job read it."""
    folder = Path(prefix + RECORDS.format(name=owner.name, code=code))
    for path, steady in opened.items():
        place = os.path.relpath(path, owner.path.parent)
        place = BUILT_IN + path.name if path.parent == FOLDER else place
        state = _digest(path) if steady else EDITED if path.suffix == ".py" else OWN_OUTPUT
        with atomic(folder / f"{digest([ascii(place), state])}.json") as scratch:
            entry = {"format_version": FORMAT_VERSION, "file": place, "digest": state}
            scratch.write_text(json.dumps(entry), encoding="utf-8")


@dataclass(frozen=True)
class Tracked(Fingerprint):
    """The fingerprint that stands, with the records that lead to it."""

    records: tuple[Path, ...] = ()


def followed(prefix: str, owner: CodeFile, code: Fingerprint) -> Fingerprint:
    """Built-in code opens nothing of its own."""
    if owner.built_in:
        return code
    links = list(_chain(prefix, owner, code.digest))
    return Tracked(links[-1][0], code.files, tuple(path for _, paths in links for path in paths))


def _chain(prefix: str, owner: CodeFile, code: str) -> Iterator[tuple[str, list[Path]]]:
    """Each fingerprint in turn, with its records. The last is the one that stands."""
    while True:
        files = sorted(Path(prefix + RECORDS.format(name=owner.name, code=code)).glob("*.json"))
        yield code, files
        entries = list(map(read_record, files))
        own = {place for place, state in entries if state == OWN_OUTPUT}
        now = {place: _digest(_file(owner, place)) for place, _ in entries if place not in own}
        changed = {
            (place, now[place]) for place, state in entries if now.get(place, state) != state
        }
        if not changed:
            return
        code = digest([code, *map(ascii, sorted(changed))])


def read_record(path: Path) -> tuple[str, str]:
    """A damaged record is one that fails."""
    with suppress(ValueError, KeyError, TypeError):
        entry = json.loads(path.read_bytes())
        return str(entry["file"]), str(entry["digest"])
    return path.name, EDITED


def _file(owner: CodeFile, place: str) -> Path:
    folder = FOLDER if place.startswith(BUILT_IN) else owner.path.parent
    return (folder / place.removeprefix(BUILT_IN)).resolve()


def _digest(path: Path) -> str:
    """Python code counts with all that it can reach, and without its comments."""
    if not path.is_file():
        return "missing"
    if path.suffix == ".py":
        with suppress(InputError):
            return code_fingerprint(CodeFile(path)).digest
    return content_hash(path)
