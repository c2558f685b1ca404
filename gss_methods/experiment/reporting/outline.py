"""What an experiment has to show, and the check of a description against that.

It needs no rows, so the planner makes the same check before anything is solved.
"""

import math
from collections.abc import Iterable, Sequence

from gss_methods.arguments.checks import suggestion
from gss_methods.errors import InputError
from gss_methods.experiment.axes import SEED
from gss_methods.experiment.columns import COLUMNS, METRIC, OF_SCENARIOS, STATUSES
from gss_methods.experiment.descriptions import (
    SHARE,
    Description,
    FigureDescription,
    TableDescription,
)
from gss_methods.experiment.reporting.selection import Panel, Selection, Setting

PANELS_PER_PAGE = 12
"""The number of panels on a page, for each norm."""
MAX_PANELS = 96


class Outline:
    """An experiment's settings, its axes, and its numeric columns, which are called quantities.

    `metrics` are the columns of the metrics. With `more_metrics`, any such name passes.
    """

    def __init__(
        self,
        settings: Sequence[Setting],
        seeds: Sequence[int],
        *,
        has_scenarios: bool,
        metrics: Sequence[str],
        more_metrics: bool,
    ) -> None:
        self._settings, self._seeds, self._more_metrics = settings, seeds, more_metrics
        self.has_scenarios, self.metrics = has_scenarios, list(metrics)
        self.methods = list(dict.fromkeys(setting["method"] for setting in settings))
        self.axes = [*settings[0], SEED.name]
        absent = [*self.axes, *([] if has_scenarios else OF_SCENARIOS)]
        built_in = (c.name for c in (*STATUSES, *COLUMNS) if c.is_numeric)
        self.quantities = [*(name for name in built_in if name not in absent), *metrics]
        self._selections: dict[str, Selection] = {}

    def select(self, description: Description | None = None) -> Selection:
        """Check a description, and return the settings that it covers. With none, return all."""
        named = self._named_axes(description) if description else []
        where, settings = description.where if description else {}, self._settings
        if (key := repr([named, where])) not in self._selections:
            if SEED.name in [*named, *where]:
                settings = [{**s, SEED.name: seed} for s in settings for seed in self._seeds]
            self._selections[key] = Selection(settings, named, where)
        return self._selections[key]

    def followed(self, figure: FigureDescription) -> str:
        """Return the axis that a figure's lines follow, or "" if there is none."""
        return next((n for n in (figure.x, figure.y, figure.along) if n and n in self.axes), "")

    def panels(self, figure: FigureDescription) -> list[Panel]:
        """Check a figure's description, and return its panels, or those of its page."""
        panels = self._all_panels(figure)
        if figure.page:
            if figure.page > (count := self.page_count(figure)):
                raise InputError(f"page: the last page is {count}")
            size = self._page_size(figure)
            return panels[(figure.page - 1) * size :][:size]
        if len(panels) > MAX_PANELS:
            axes = dict.fromkeys(axis for panel in panels for axis in panel.fixed)
            raise InputError(
                f"it would have {len(panels):,} panels, for the values of {', '.join(axes)}, "
                f"and the most is {MAX_PANELS}. Fix some of those with 'where', or choose a 'page'"
            )
        return panels

    def page_count(self, figure: FigureDescription) -> int:
        return math.ceil(len(self._all_panels(figure)) / self._page_size(figure))

    def _page_size(self, figure: FigureDescription) -> int:
        return PANELS_PER_PAGE * max(len(self.select(figure).levels["norm"]), 1)

    def _all_panels(self, figure: FigureDescription) -> list[Panel]:
        selection, along = self.select(figure), self.followed(figure)
        further = selection.further([along, *figure.lines, *figure.panels])
        return selection.panels(figure.panels, further, along)

    def check_labels(self, labels: Iterable[str]) -> None:
        known = [*self.methods, *self.axes, *(c.name for c in (*STATUSES, *COLUMNS)), SHARE]
        for name in labels:
            if name not in known and not name.startswith(METRIC):
                advice = self._advice(name, [*known, *self.metrics], is_quantity=True)
                raise InputError(f"{name!r} is no method, axis or column here; {advice}")

    def check_quantity(self, key: str, name: str, or_axis: bool = False) -> None:
        """Refuse a name that is not that of a numeric column, and suggest the nearest."""
        known = [*(self.axes if or_axis else ()), *self.quantities]
        if name not in known and not (self._more_metrics and name.startswith(METRIC)):
            kind = "axis or numeric column" if or_axis else "numeric column"
            advice = self._advice(name, known, is_quantity=True)
            raise InputError(f"{key}: there is no {kind} called {name!r}; {advice}")

    def _advice(self, name: str, known: list[str], is_quantity: bool) -> str:
        if is_quantity and name in OF_SCENARIOS:
            return "it needs the config key 'scenarios'"
        if prefixed := [
            f"{p}_{name}" for p in ("method", "family", "metric") if f"{p}_{name}" in known
        ]:
            return suggestion(prefixed[0], known)
        if is_quantity and self._more_metrics:
            return f"{suggestion(name, known)}. What your own code measures is {METRIC}<name>"
        return suggestion(name, known)

    def _named_axes(self, description: Description) -> list[str]:
        """Check a description's names, and return the axes by which it tells settings apart."""
        if isinstance(description, FigureDescription):
            self._check_coordinates(description)
            along = description.along or self.followed(description)
            named = {"along": [along] if along else []}
            named |= {"lines": description.lines, "panels": description.panels}
        else:
            assert isinstance(description, TableDescription)
            self._check_values(description)
            named = {"rows": description.rows, "columns": description.columns}
        for key, names in (named | {"where": list(description.where)}).items():
            for name in (name for name in names if name not in self.axes):
                advice = self._advice(name, self.axes, is_quantity=False)
                raise InputError(f"{key}: there is no axis called {name!r}; {advice}")
        self.check_labels(description.labels)
        return [name for names in named.values() for name in names]

    def _check_coordinates(self, figure: FigureDescription) -> None:
        is_profile = figure.y == SHARE
        self.check_quantity("x", figure.x, or_axis=not is_profile)
        if not is_profile:
            self.check_quantity("y", figure.y, or_axis=True)
        axes = [name for name in (figure.x, figure.y) if name in self.axes]
        if len(axes) == 2:
            raise InputError("x and y are both axes; one must be a column, such as cost_ratio")
        if figure.along and (is_profile or axes not in ([], [figure.along])):
            raise InputError(f"along: the lines of this figure follow {(axes or [figure.x])[0]}")

    def _check_values(self, table: TableDescription) -> None:
        for name in table.values:
            self.check_quantity("values", name)
        if extra := [name for name in table.quartiles if name not in table.values]:
            raise InputError(
                f"quartiles: {extra[0]!r} is not among the values; list some of {table.values}"
            )
        if both := [axis for axis in table.rows if axis in table.columns]:
            raise InputError(f"{both[0]} is among both the rows and the columns")
