"""Stamps that tell whether an experiment's own files are current.

Those files come in products, each made at once: "aggregate" for the results and their summary,
"export" for the controllers, "report", and one for each figure and table, such as
"figures/cost_vs_taps". A product's stamp holds a digest of what was asked, and its usage.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from gss_methods.experiment.run import Run
from gss_methods.experiment.store import Files
from gss_methods.provenance.fingerprint import PACKAGE, digest
from gss_methods.provenance.usage import CHANGED, Present, Usage, code_usage, merged, state_of
from gss_methods.support.archive import atomic

STEPS = ("aggregate", "plot", "export")
"""The steps that follow the solves. Each runs the file of its name in jobs/."""
WHOLE = {
    "aggregate": ("results.parquet", "summary.parquet", "summary.csv", "changes.csv"),
    "report": ("report.html",),
    "export": ("controllers",),
}
"""The products of which an experiment has only one, each with its files."""
FOLDERS = {"figures": ("png", "pdf", "csv"), "tables": ("tex", "csv")}
"""The folders that hold a product for each name, with the kinds of file that each product has."""
UNSTAMPED = (
    "figures/*_vs_*.png",
    "figures/performance_profile*.png",
    "tables/summary.tex",
    "tables/paired.tex",
)
"""The figures and tables of earlier releases, which had no stamp for each."""
TEMPLATE = str(PACKAGE / "experiment/reporting/report.html.jinja")
TALLY = ".stamps/tally"
"""The JSON file, in the experiment's folder, of the paragraphs that a run prints at its end."""


def files_of(products: Iterable[str]) -> list[str]:
    """List the files of these products, as paths within the experiment's folder."""
    return [
        name
        for product in products
        for name in WHOLE.get(product)
        or (f"{product}.{kind}" for kind in FOLDERS[product.partition("/")[0]])
    ]


class Stamps:
    """The stamps of one experiment's products. `files` are the stored files that hold its rows."""

    def __init__(self, run: Run, files: dict[str, Files]) -> None:
        self.home, self._config = run.home, run.config
        paths = sorted({path for own in files.values() for path in own.values()})
        self._rows = digest(
            [json.dumps([point.setting for point in run.points]), run.seeds, *paths]
        )
        self._present = Present(run.config["time_limit"])

    def read(self, product: str) -> dict[str, Any] | None:
        """Return a product's stamp if it was made for these rows and this config, or else None."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            stamp = json.loads(self._path(product).read_bytes())
            return stamp if stamp["asked"] == self._asked(product) else None
        return None

    def is_current(self, product: str) -> bool:
        if (stamp := self.read(product)) is None or self._present.outdated(stamp["usage"]):
            return False
        return all((self.home / name).exists() for name in files_of([product, *stamp["shows"]]))

    def made(self) -> list[str]:
        """List the figures and tables that runs have made or begun, current or not.

        A user's own files in those folders have no stamp. Neither have the files of an earlier
        release, which are told by their names.
        """
        if any(self._path(folder).is_dir() for folder in FOLDERS):
            stamps = (path for folder in FOLDERS for path in self._path(folder).glob("[!.]*"))
            return sorted(f"{path.parent.name}/{path.name}" for path in stamps)
        paths = (path for pattern in UNSTAMPED for path in self.home.glob(pattern))
        return sorted(f"{path.parent.name}/{path.stem}" for path in paths)

    @contextmanager
    def making(self, product: str, shows: Iterable[str] = ()) -> Iterator[list[str]]:
        """Delete a product, let the block make it, and stamp it once it is whole.

        It is current only while the products that it `shows` are there. The block may add to the
        list that is yielded any entries of the rows' usage that it has found out of date.
        """
        self.withdraw(product)
        self._path(product).parent.mkdir(parents=True, exist_ok=True)
        self._path(product).touch()  # so that what a failure leaves behind is known to be ours
        before, edited = self._usage(product), list[str]()
        yield edited
        usage = merged([before, self._usage(product), dict.fromkeys(edited, CHANGED)])
        with atomic(self._path(product)) as scratch:
            stamp = {"asked": self._asked(product), "usage": usage, "shows": list(shows)}
            scratch.write_text(json.dumps(stamp), encoding="utf-8")

    def withdraw(self, product: str) -> None:
        """Delete a product. It can be made again without a solve."""
        if (stamp := self._path(product)).exists():
            # It is emptied now and deleted last, so that the files a kill leaves stay listed.
            stamp.write_bytes(b"")
        for path in (self.home / name for name in files_of([product])):
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)
        stamp.unlink(missing_ok=True)

    def withdraw_outdated(self, *others: str) -> None:
        """Delete the figures and tables, and these other products, if they are not current."""
        for product in [*self.made(), *others]:
            if not self.is_current(product):
                self.withdraw(product)

    def _asked(self, product: str) -> str:
        """Return a digest of the rows, and of the part of the config that a product depends on.

        A figure that the key `figures` does not name depends on all of that key. So it goes when
        the user chooses others.
        """
        config, (folder, _, name) = self._config, product.partition("/")
        if folder not in FOLDERS:
            return self._rows if product == "export" else digest([self._rows, config])
        entries = config[folder] or {}
        name = name if name in entries else re.sub(r"_page\d+$", "", name)
        if folder == "tables":
            return digest([self._rows, config["labels"], entries.get(name)])
        entry = [name, entries[name]] if name in entries else config[folder]
        return digest([self._rows, config["labels"], config["style"], entry])

    def _usage(self, product: str) -> Usage:
        """Return a product's usage: the code that makes it, and any style file or template."""
        if product in STEPS:
            return code_usage(PACKAGE / f"experiment/jobs/{product}.py")
        style, folder = self._config["style"], product.partition("/")[0]
        paths = {"figures": [style], "tables": [], "report": [style, TEMPLATE]}[folder]
        entries = (f"file {os.path.expanduser(path)}" for path in filter(None, paths))
        return self._drawing_code | {entry: state_of(entry, Path.cwd()) for entry in entries}

    @cached_property
    def _drawing_code(self) -> Usage:
        return self._usage("aggregate") | self._usage("plot")

    def _path(self, product: str) -> Path:
        return self.home / ".stamps" / product
