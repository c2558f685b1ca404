"""The job that makes an experiment's figures and tables, on as many cores as it is given."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from gss_methods.experiment.reporting import figures
from gss_methods.experiment.reporting.contents import write_tables
from gss_methods.experiment.reporting.pages import Page
from gss_methods.experiment.reporting.summary import for_figures, pages_of, with_ratios
from gss_methods.experiment.tables import read_table
from gss_methods.support.archive import atomic
from gss_methods.support.worker import PROCESSES, Worker


def plot(folder: Path, processes: int) -> None:
    table, metadata = read_table(folder / "summary.parquet")
    summary = table.to_pandas()
    rows = with_ratios(read_table(folder / "results.parquet")[0].to_pandas())
    drawn_rows, drawn_summary = for_figures(rows), for_figures(summary)
    pages, taken = pages_of(drawn_summary), PROCESSES.Value("i", 0)

    def untaken() -> Iterator[Page]:
        while True:
            with taken.get_lock():
                index, taken.value = taken.value, taken.value + 1
            if index >= len(pages):
                return
            yield pages[index]

    def draw() -> Iterator[None]:
        figures.save(
            untaken(),
            rows=drawn_rows,
            summary=drawn_summary,
            config=metadata["config"],
            folder=scratch,
        )
        yield None

    with atomic(folder / "figures") as scratch, ExitStack() as stack:
        scratch.mkdir()
        helpers = [stack.enter_context(Worker(draw)) for _ in range(processes - 1)]
        write_tables(folder, rows, summary, metadata)
        next(draw())
        for helper in helpers:
            helper.receive()
