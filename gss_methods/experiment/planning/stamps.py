"""Whether an experiment's own files are up to date, judged by content and never by time.

Each step leaves a stamp: a digest of the config, results and code that its files came from.
"""

import shutil
from pathlib import Path

from gss_methods.archive import atomic
from gss_methods.experiment.columns import COLUMNS
from gss_methods.experiment.context import content_hash
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.fingerprint import PACKAGE, fingerprint
from gss_methods.experiment.planning.plan import Plan

OUTPUTS = {
    "aggregate": ("results.parquet", "summary.parquet", "summary.csv"),
    "plot": ("figures",),
    "report": ("report.html",),
    "export": ("controllers",),
}


def wanted_stamps(plan: Plan) -> dict[str, str]:
    rows = digest([*plan.job_by_file, plan.config.seeds])
    gathering = fingerprint("jobs.aggregate", "aggregate").digest
    tables = digest([rows, *plan.files("floors"), plan.config.model_dump_json(), gathering])
    figures = digest([tables, COLUMNS, fingerprint("reporting.figures", "draw_all").digest])
    template = content_hash(PACKAGE / "experiment/reporting/report.html.jinja")
    report = digest([figures, template, fingerprint("reporting.report", "write_report").digest])
    saving = fingerprint("jobs.export", "export")
    # Several graphs are named in the files' names.
    saved = digest([rows, saving.digest, *(plan.sources if len(plan.sources) > 1 else ())])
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
