"""Which of an experiment's figures and tables a run's targets need."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from gss_methods.arguments.checks import check_choice
from gss_methods.experiment.config import Config
from gss_methods.experiment.descriptions import PAIRED
from gss_methods.experiment.reporting import automatic
from gss_methods.experiment.reporting.outline import Outline
from gss_methods.experiment.stamps import FOLDERS

WITH_THE_REPORT = {"all", "plot", "report_page", "report.html", *FOLDERS}
"""The rules and files that stand for every figure and table, and for the report."""


@dataclass(frozen=True)
class Request:
    """What the user has asked of Snakemake."""

    targets: Collection[str] | None = ("all",)
    """The rules and files that are to be made, or None in a module, whose user does not say."""
    forced: Collection[str] = ()
    """The rules that are to run again, though their files may be current."""
    leaves_out_rules: bool = False
    """Whether an option such as --until keeps some rules from running."""


class Targets:
    """A request's targets, with each file as a path within the experiment's folder `home`."""

    def __init__(self, request: Request, home: Path) -> None:
        self.are_known = request.targets is not None
        names = ("all",) if request.targets is None else request.targets
        self.names = {os.path.relpath(name, home) if "/" in name else name for name in names}
        self._files = sorted(name for name in self.names if os.path.dirname(name) in FOLDERS)

    def _named_in(self, folder: str) -> list[str]:
        """List the figures, or the tables, of which a file is a target."""
        return [Path(name).stem for name in self._files if os.path.dirname(name) == folder]

    def products(self, outline: Outline, config: Config) -> list[str]:
        """List the figures and tables that are needed, with the report if that is.

        The report's automatic figures are not listed, since they depend on the metrics that the
        solves record. A module lists all that can be known, as any of them may be asked for.
        """
        figures = list(automatic.figures_called(outline, config, self._named_in("figures")))
        known = [*automatic.all_tables(outline, config), PAIRED]
        tables = [check_choice("table", name, known) for name in self._named_in("tables")]
        report = []
        if self.names & WITH_THE_REPORT:
            tables, report = known, ["report"]
            if config.figures is not None:
                figures += automatic.chosen_figures(outline, config)[0]
            elif not self.are_known:
                figures += automatic.automatic_figures(outline)
        found = [*(f"figures/{name}" for name in figures), *(f"tables/{name}" for name in tables)]
        return list(dict.fromkeys([*found, *report]))

    def are_all_drawn(self, config: Config) -> bool:
        """Tell whether the targets need nothing but files of the rule plot."""
        if self.may_name_a_folder() or (config.save_controllers and "all" in self.names):
            return False
        return self.names <= {*WITH_THE_REPORT, *self._files}

    def may_name_a_folder(self) -> bool:
        return not self.are_known or bool(self.names & set(FOLDERS))
