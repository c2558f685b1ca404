"""Finding stored results that no current code or config uses."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.config import RESERVED_NAMES
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.paths import log_of
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.usage import Tracked
from gss_methods.experiment.tables import read_table

RESULTS = Path("results")


def unused_files(extra: Sequence[Path]) -> list[Path]:
    """Shared files that neither `extra`, nor config/, nor any experiment in results/ needs."""
    kept = set()
    for plan in _plans(extra):
        for name in [*plan.gathered, *plan.files("instances", "scenarios")]:
            kept |= {Path(name), Path(log_of(name))}
        kept.update(
            path for code in plan.codes() if isinstance(code, Tracked) for path in code.records
        )
    folders = [RESULTS / top / kind for top in (".", "logs") for kind in RESERVED_NAMES[:2]]
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return sorted(path for path in files if path not in kept)


def unsolved_files() -> list[Path]:
    """Job files with an unsolved row, and those of metrics that failed."""

    def has_failed(path: Path) -> bool:
        table = read_table(path, without="controller")[0]
        if "status" in table.column_names:
            return "unsolved" in table["status"].to_pylist()
        return bool(table["traceback"].null_count < len(table))

    return list(filter(has_failed, sorted((RESULTS / "runs").rglob("*.parquet"))))


def delete(files: Sequence[Path]) -> None:
    if any(Path(".snakemake/locks").glob("*")):
        raise InputError(
            "Snakemake is running in this folder, or was killed; wait for it, or pass it --unlock"
        )
    for path in files:
        path.unlink()
        for folder in path.parents:
            if folder.parent == RESULTS or any(folder.iterdir()):
                break
            folder.rmdir()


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
