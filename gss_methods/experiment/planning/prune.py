"""Finding stored files that no current code, config or table of results uses."""

import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.config import RESERVED_NAMES
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.rows import read_rows
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.store import Name, record_of
from gss_methods.experiment.tables import read_table
from gss_methods.provenance.fingerprint import SCRATCH

RESULTS = Path("results")


def unused_files(extra: Sequence[Path]) -> list[Path]:
    """List the stored files that no config in `extra` or config/, and no experiment, needs."""
    stored = (files for plan in _plans(extra) for files in plan.stored().values())
    needed = {path for files in stored for path in files.values()} | set(_behind_tables())
    names = {path: name for path in needed if (name := Name.of(path))}
    kept = {*map(Path, needed), *(Path(record_of(path)) for path in names)}
    jobs = {name.identity.partition("-")[2] for name in names.values()}
    kept.update(log for log in RESULTS.glob("logs/**/*.log") if log.stem.split(".")[-1] in jobs)
    found = {path for name in RESERVED_NAMES for path in (RESULTS / name).rglob("*")}
    for unfinished in RESULTS.rglob(".*.partial"):  # what a kill or a full disk left
        found |= {unfinished, *unfinished.rglob("*")}
    return sorted(path for path in found - kept if path.is_file() or _is_empty_partial(path))


def _is_empty_partial(path: Path) -> bool:
    return path.suffix == ".partial" and not any(path.iterdir())


def _behind_tables() -> Iterator[str]:
    """Yield the files of the plants and controllers of each results.parquet, current or not."""
    for table in RESULTS.glob("*/results.parquet"):
        with suppress(InputError):
            for origins in read_table(table, ["seed"])[1].get("origins", []):
                for origin in origins:
                    yield origin["rows"]
                    for own in filter(None, [origin, origin.get("design")]):
                        yield from (*own["instances"], *own["scenarios"])


def unsolved_files() -> list[Path]:
    """List the files with an unsolved row or a failed metric, and those that they superseded."""

    def has_failed(path: Path) -> bool:
        rows = read_rows(path)[0]
        return any(row.get("status") == "unsolved" or row.get("traceback") for row in rows)

    failed = set(filter(has_failed, (RESULTS / "runs").rglob("*.npz")))
    return sorted(failed.union(*map(_superseded, failed)))


def _superseded(path: Path) -> Iterator[Path]:
    """Yield the earlier files that a forced rerun replaced with this one.

    If only this one were deleted, they would become current again in its place.
    """
    for other in path.parent.iterdir():
        new, old = Name.of(path), Name.of(other)
        if new and old and old.record == new.record and old.identity < new.identity:
            if not set(block_seeds(old.block)).isdisjoint(block_seeds(new.block)):
                yield other


def delete(files: Sequence[Path]) -> None:
    if any(Path(".snakemake/locks").glob("*")):
        raise InputError(
            "Snakemake is running in this folder, or was killed; wait for it, or pass it --unlock"
        )
    for path in files:
        (path.rmdir if path.is_dir() else path.unlink)()
        for folder in path.parents:
            if folder.parent == RESULTS or any(folder.iterdir()):
                break
            folder.rmdir()
    for scratch in SCRATCH.glob("run-*"):  # of runs that were killed
        shutil.rmtree(scratch)


def _plans(extra: Sequence[Path]) -> list[Plan]:
    files = [*extra, *Path("config").glob("*.y*ml"), *RESULTS.glob("*/config.json")]
    if not files:
        raise InputError("this folder has no config/ and no experiment, so nothing was deleted")
    plans = []
    for path in files:
        try:
            with warnings.catch_warnings(action="ignore"):
                plans.append(Plan(load_config([path])))
        except InputError as error:
            raise InputError(
                f"cannot tell what {path} uses, so nothing was deleted; mend or remove it. {error}"
            ) from None
    return plans
