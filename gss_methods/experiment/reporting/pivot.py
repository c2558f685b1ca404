"""The numbers of a table that a description asks for: as a DataFrame, and laid out as text."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gss_methods.experiment.columns import METRIC, column_named
from gss_methods.experiment.descriptions import TableDescription
from gss_methods.experiment.reporting.outcomes import Outcomes, Rows
from gss_methods.experiment.reporting.selection import Setting
from gss_methods.experiment.reporting.summary import NOTHING
from gss_methods.experiment.reporting.tables import Heading, Table, cell

Key = tuple[Any, ...]


class Pivot:
    """A table's description with its numbers. Each cell is one setting, over its instances.

    A setting that ignores an axis of the rows or the columns stands at all the values of that axis.
    """

    def __init__(self, outcomes: Outcomes, description: TableDescription) -> None:
        self.description, self._names = description, outcomes.names(description)
        self._selection = selection = outcomes.outline.select(description)
        named = [*description.rows, *description.columns]
        self._down = [*description.rows, *selection.further(named)]
        self._across = description.columns
        self._rows = outcomes.rows(selection)
        self._with_cost = sum(rows.count("has_cost") for rows in self._rows.values())
        self._statistics = {
            (setting, name): rows.statistic(name)
            for setting, rows in self._rows.items()
            for name in description.values
        }
        down, across = self._keys(self._down), self._keys(self._across)
        self._row_keys = self._in_order(down, self._down)
        self._column_keys = self._in_order(across, self._across)
        self._cells = {(r, c): s for s in self._rows for r in down[s] for c in across[s]}

    def _keys(self, axes: Sequence[str]) -> dict[Setting, list[Key]]:
        """Find the rows or the columns in which each setting stands, by their values on `axes`.

        A setting with gaps on those axes stands wherever other settings have filled them in.
        """
        keys = {setting: tuple(setting[axis] for axis in axes) for setting in self._rows}
        distinct = set(keys.values())
        fuller: dict[Key, set[Key]] = {key: set() for key in distinct}
        for gaps in {tuple(value is None for value in key) for key in distinct}:
            for key in distinct:
                vaguer = tuple(None if gap else v for gap, v in zip(gaps, key, strict=True))
                if vaguer != key and vaguer in fuller:
                    fuller[vaguer].add(key)
        return {s: [k for k in fuller[key] if not fuller[k]] or [key] for s, key in keys.items()}

    def _in_order(self, keys: dict[Setting, list[Key]], axes: Sequence[str]) -> list[Key]:
        levels = [[None, *self._selection.levels[axis]] for axis in axes]
        distinct = {key for own in keys.values() for key in own}
        return sorted(
            distinct, key=lambda key: [own.index(v) for own, v in zip(levels, key, strict=True)]
        )

    def records(self) -> pd.DataFrame:
        """Return a row for each setting, with each value, the ends of its band and its count."""
        axes, records = dict.fromkeys(["method", *self._down, *self._across]), []
        for setting, rows in self._rows.items():
            record = {axis: setting[axis] for axis in axes} | {"instances": rows.instances}
            for name in self.description.values:
                keys = (name, f"{name}_low", f"{name}_high", f"{name}_count")
                record |= zip(keys, self._statistics[setting, name], strict=True)
            records.append(record)
        return pd.DataFrame(records, dtype=object)

    def frame(self) -> pd.DataFrame:
        """Return the table as numbers, with the counts of any value that some instances lack."""
        columns: dict[Key, list[float]] = {}
        for name in self.description.values:
            parts = {name: "middle"}
            if name in self.description.quartiles:
                parts |= {f"{name}_low": "low", f"{name}_high": "high"}
            counts = ((self._statistics[s, name].known, rows) for s, rows in self._rows.items())
            if any(known < rows.instances for known, rows in counts):
                parts[f"{name}_count"] = "known"
            for (title, part), key in product(parts.items(), self._column_keys):
                settings = (self._cells.get((row, key)) for row in self._row_keys)
                found = (self._statistics[s, name] if s else NOTHING for s in settings)
                columns[title, *key] = [getattr(own, part) for own in found]
        index = _index(self._row_keys, self._down) if self._down else None
        heads = _index(list(columns), [None, *self._across])
        return pd.DataFrame(dict(enumerate(columns.values())), index=index).set_axis(heads, axis=1)

    def laid_out(self) -> Table:
        names, values, keys = self._names, self.description.values, self._column_keys
        down = self._down or ([""] if self._across else [])
        head = [[Heading(axis and names.heading(axis)) for axis in down]]
        head[0] += [Heading(self._title(name), len(keys)) for name in values]
        for k, axis in enumerate(self._across):
            spans = Counter(key[: k + 1] for key in keys)
            levels = [Heading(names.value(axis, key[-1]), span) for key, span in spans.items()]
            head.append([Heading(f"{names.heading(axis)}:", len(down)), *levels * len(values)])
        forms = {name: self._form(name) for name in values}
        rows = [
            [
                *(list(map(names.value, self._down, row)) or down),
                *(
                    self._cell(self._cells.get((row, key)), name, forms[name])
                    for name in values
                    for key in keys
                ),
            ]
            for row in self._row_keys
        ]
        return Table(head, rows, len(down), list(self._notes()))

    def comment(self) -> str:
        """Return what the table leaves for its caption to say, in plain text."""
        common = ", ".join(f"{k} = {v!a}" for k, v in self._selection.common().items())
        return f"Medians over instances, at {common}. The cost is the H2 norm unless it is squared."

    def _title(self, name: str) -> str:
        title = self._names.quantity(name)
        if name not in self._names.labels and not name.startswith(METRIC):
            title = title[0].upper() + title[1:]
        return f"{title} (estimate)" if 0 < self._with_cost == self._estimates(name) else title

    def _estimates(self, name: str) -> int:
        return sum(rows.estimates(name) for rows in self._rows.values())

    def _form(self, name: str) -> str:
        """Return one format for all of a value's cells, in which the least has enough digits."""
        column, decimals = column_named(name), self.description.decimals
        if column.unit == "share" or column.dtype == "bool":
            return ".1%" if column.summary == "mean" else ".0%"
        medians, lows = np.abs([self._statistics[setting, name][:2] for setting in self._rows]).T
        sizes = medians if np.isfinite(medians).any() else lows
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if column.dtype == "int64":
            return ",.0f" if (sizes % 1 == 0).all() else ",.1f"
        if decimals is None and column.unit in ("ratio", "squared ratio"):
            decimals = 3
        if decimals is None and len(sizes):
            digits = 4 if column.unit == "norm" else 3
            decimals = max(digits - 1 - math.floor(math.log10(sizes.min())), 0)
            if decimals > 5 or sizes.max() > 1e3 * sizes.min():
                return f".{digits}g"
        return f".{decimals or 0}f"

    def _cell(self, setting: Any, name: str, form: str) -> str:
        if setting is None or not (own := self._statistics[setting, name]).known:
            return "–"

        def number(value: float) -> str:
            return cell(value, ".3g" if abs(value) >= 1e5 and "," not in form else form)

        rows: Rows = self._rows[setting]
        is_flag = column_named(name).dtype == "bool"
        text = f"{rows.count(name)}/{own.known}" if is_flag else number(own.middle)
        if name in self.description.quartiles and not math.isnan(own.low):
            text += f" [{number(own.low)}, {number(own.high)}]"
        if name == "stable" and (simulated := rows.count("simulated")):
            alone = f"{simulated}/{own.known} simulated"
            text = f"{text}, {simulated} simulated" if rows.count(name) else alone
        return text if is_flag or own.known == rows.instances else f"{text} ({own.known})"

    def _notes(self) -> Iterator[str]:
        """Yield what the cells would hide: instances that a median leaves out, and so on."""
        if left_out := self._selection.left_out:
            yield f"Not run at these values: {self._names.methods(left_out)}."
        medians = [name for name in self.description.values if column_named(name).dtype != "bool"]
        counts = ((self._statistics[s, n].known, r) for s, r in self._rows.items() for n in medians)
        if any(0 < known < rows.instances for known, rows in counts):
            yield "In parentheses: the number of instances that have a value, where not all do."
        if 0 < (count := max(map(self._estimates, self.description.values))) < self._with_cost:
            yield f"Designs whose cost is an estimate: {count:,}."
        if doomed := sum(rows.count("doomed") for rows in self._rows.values()):
            yield f"On unstable plants, which under a limit diverge sooner or later: {doomed:,}."
        unsolved = Counter[str]()
        for setting, rows in self._rows.items():
            unsolved[self._names.value("method", setting["method"])] += rows.count("unsolved")
        if listed := ", ".join(f"{count:,} of {name}" for name, count in unsolved.items() if count):
            yield f"Unsolved, and counted as not stable: {listed}."


def _index(keys: list[Key], names: list[Any]) -> "pd.Index[Any]":
    if len(names) == 1:
        return pd.Index([key[0] for key in keys], name=names[0])
    return pd.MultiIndex.from_tuples(keys, names=names)
