"""Whether an experiment's own files are up to date, judged by content and never by time.

Each step leaves a stamp: a digest of the config, results and code that its files came from.
"""

import json
import shutil
from pathlib import Path

from gss_methods.archive import atomic
from gss_methods.experiment.columns import COLUMNS
from gss_methods.experiment.context import content_hash
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.fingerprint import PACKAGE, fingerprint
from gss_methods.experiment.planning.plan import Plan

OUTPUTS = {
    "aggregate": ("results.parquet", "summary.parquet", "summary.csv", "changes.csv"),
    "plot": ("figures", "tables"),
    "report": ("report.html",),
    "export": ("controllers",),
}


def wanted_stamps(plan: Plan) -> dict[str, str]:
    rows = digest([*plan.job_by_file, plan.config.seeds])
    settings = json.dumps(plan.settings())  # a glob may match files of the same content
    style = plan.config.style and content_hash(Path(plan.config.style).expanduser())
    gathering = fingerprint("jobs.aggregate", "aggregate").digest
    tables = digest([rows, *plan.gathered, settings, plan.config.model_dump_json(), gathering])
    figures = digest([tables, style, COLUMNS, fingerprint("jobs.plot", "plot").digest])
    template = content_hash(PACKAGE / "experiment/reporting/report.html.jinja")
    report = digest([figures, template, fingerprint("reporting.report", "write_report").digest])
    saving = fingerprint("jobs.export", "export")
    saved = digest([rows, saving.digest, settings])
    return dict(zip(OUTPUTS, [tables, figures, report, saved], strict=True))


def is_stamped(folder: Path, step: str, stamp: str) -> bool:
    path = folder / ".stamps" / step
    return path.is_file() and path.read_bytes() == stamp.encode()


def write_stamp(folder: Path, step: str, stamp: str) -> None:
    with atomic(folder / ".stamps" / step) as scratch:
        scratch.write_bytes(stamp.encode())


def withdraw(folder: Path, step: str) -> None:
    """Delete what a step made. It can be made again without a solve."""
    (folder / ".stamps" / step).unlink(missing_ok=True)
    for path in (folder / name for name in OUTPUTS[step]):
        if path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)
