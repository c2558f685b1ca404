"""An experiment's results, with the plant and the controller behind each row."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gss_methods.arguments.settings import SCENARIOS
from gss_methods.controllers.controller import Build, Controller
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.rows import read_designs, stored_controller
from gss_methods.experiment.seeds import block_seeds
from gss_methods.instances.store import read_instances, read_scenarios
from gss_methods.systems.system import System

if TYPE_CHECKING:  # every job imports this module, and most have no use for pandas
    import pandas as pd
    from matplotlib.figure import Figure

    from gss_methods.experiment.reporting.outcomes import Outcomes


class Results:
    """An experiment's results. Get them from `load_results`.

    Attributes
    ----------
    table : pandas.DataFrame
        results.parquet, with one row for each solve.
    metadata : dict
        The config, the versions of packages, and the machine.
    folder : pathlib.Path
        The experiment's folder.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        from gss_methods.experiment.tables import read_table

        self.folder = Path(folder).expanduser()
        if self.folder.name == "results.parquet":
            self.folder = self.folder.parent
        if not (path := self.folder / "results.parquet").is_file():
            raise InputError(
                f"{folder} holds no results.parquet; give an experiment's folder, results/<name>"
            )
        stored, self.metadata = read_table(path)
        self.table: pd.DataFrame = stored.to_pandas()
        if self.metadata.get("out_of_date"):
            warnings.warn(self.metadata["out_of_date"], stacklevel=3)
        self._seeds = stored["seed"].to_pylist()
        self._statuses = stored["status"].to_pylist()

    def __repr__(self) -> str:
        methods = ", ".join(self.table["method"].unique())
        return f"Results({str(self.folder)!r}, {len(self.table):,} rows of {methods})"

    def system(self, row: int) -> System:
        """Return a row's own plant, which its design was evaluated on.

        Parameters
        ----------
        row : int
            A label of ``table.index``, which counts from 0.

        Returns
        -------
        System
        """
        return self._system(*self._origin(row))

    def _system(self, origin: dict[str, Any], seed: int) -> System:
        return next(
            found
            for path in self._files(origin["instances"])
            for _, found, _ in read_instances(path, [seed])
        )

    def setting(self, row: int) -> dict[str, Any]:
        """Return the value of each axis in a row, as the config gave it.

        Parameters
        ----------
        row : int
            A label of ``table.index``, which counts from 0.

        Returns
        -------
        dict
        """
        return _setting(self._origin(row)[0])

    def scenarios(self, row: int) -> list[System]:
        """Return the scenarios of a row's plant. There are none unless the config has some.

        Parameters
        ----------
        row : int
            A label of ``table.index``, which counts from 0.

        Returns
        -------
        list of System
        """
        origin, seed = self._origin(row)
        return read_scenarios(self._files(origin["scenarios"]), seed)

    def as_designed(self, row: int) -> tuple[dict[str, Any], System, list[System]]:
        """Return the setting, the plant and the scenarios of the solve that made a row's design."""
        origin, seed = self._origin(row)
        setting = _setting(own := origin.get("design", origin))
        scenarios = own["scenarios"] if setting["design_for"] == SCENARIOS else []
        return setting, self._system(own, seed), read_scenarios(self._files(scenarios), seed)

    def controller(self, row: int, build: Build | None = None) -> Controller:
        """Return the controller of a stable or simulated row, as it runs on that row's plant.

        Parameters
        ----------
        row : int
            A label of ``table.index``, which counts from 0.
        build : callable, optional
            For a policy, the function ``build`` of its method, as for `Controller.load`.

        Returns
        -------
        Controller
        """
        from gss_methods.experiment.tables import read_table

        origin, seed = self._origin(row)
        if not (status := Status(self._statuses[row])).has_cost:
            raise InputError(
                f"row {row} is {status}; only stable or simulated rows give a controller"
            )
        if (path := next(self._files([origin["rows"]]))).suffix == ".parquet":  # results format 4
            stored = read_table(path, ["controller"])[0]["controller"]
            packed = stored[block_seeds(origin["seeds"]).index(seed)].as_py()
        else:
            packed = read_designs(path, [seed])[seed]["controller"]
        return stored_controller(packed, self.system(row).network).with_build(build)

    def figure(self, name: str | None = None, **keys: Any) -> Figure:
        """Draw a figure. docs/figures.md explains the keys.

        Parameters
        ----------
        name : str, optional
            A figure of the experiment's config, or an automatic one such as "cost_vs_taps".
        **keys
            The keys of an entry of ``figures`` in a config, such as ``x``, ``y``, ``along``,
            ``lines``, ``panels``, ``where`` and ``log``. With a name, they replace that figure's.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from gss_methods.experiment.config import validate
        from gss_methods.experiment.descriptions import FigureDescription
        from gss_methods.experiment.reporting.automatic import figures_called
        from gss_methods.experiment.reporting.figures import draw
        from gss_methods.experiment.reporting.points import Chart

        outcomes = self._outcomes()
        if name is not None:
            config = validate({"figures": self.metadata["config"].get("figures")})
            keys = figures_called(outcomes.outline, config, [name])[name].model_dump() | keys
        return draw(Chart(outcomes, FigureDescription.checked(keys)), self._style_file())

    def tabulate(self, **keys: Any) -> pd.DataFrame:
        """Make a table of medians over instances. docs/figures.md explains the keys.

        Parameters
        ----------
        **keys
            The keys of an entry of ``tables`` in a config, such as ``rows``, ``columns``,
            ``values`` and ``where``.

        Returns
        -------
        pandas.DataFrame
            Its index has the axes of the rows. Its columns have each value at each setting of
            ``columns``. If some instances lack a value, ``<value>_count`` says how many have it.
        """
        from gss_methods.experiment.descriptions import TableDescription
        from gss_methods.experiment.reporting.pivot import Pivot

        return Pivot(self._outcomes(), TableDescription.checked(keys)).frame()

    def paired(
        self, first: str, second: str, value: str = "cost", *, higher_is_better: bool | None = None
    ) -> pd.DataFrame:
        """Compare two methods on the same instances.

        Parameters
        ----------
        first, second : str
            The names of the methods. Each setting of the first is compared with the second at the
            same plant, taps and so on. If the second has several such settings, the one with the
            best record against the first is taken. Costs are compared between designs for the
            same aim, nominal or scenarios, if the second has one.
        value : str
            The numeric column to compare, such as "metric_gap". A design that is neither stable nor
            simulated has failed, and is worse than any value. An instance on which another has no
            value is left out.
        higher_is_better : bool, optional
            By default the lower value wins, except for the disk margin and for what is survived,
            stable or certified.

        Returns
        -------
        pandas.DataFrame
            A row for each setting of the first, and in ``against`` the second's setting. ``wins``,
            ``ties`` and ``losses`` count instances; values within 0.01% tie, as do two costs that
            differ by less than their errors together, and two designs that have failed.
            ``unsolved`` and ``rival_unsolved`` count those that crashed or gave up.
            ``pairs`` counts the instances on which both have a finite value. On
            those, ``difference`` is the mean of first less second. For positive values, ``ratio``
            is the geometric mean of first over second, and ``low`` and ``high`` are Student's 95%
            interval, which is widened by the errors of any estimated costs.
        """
        from gss_methods.experiment.reporting.paired import Comparisons

        comparisons = Comparisons(self._outcomes(), value, higher_is_better)
        return comparisons.frame(comparisons.paired(first, second))

    def _outcomes(self) -> Outcomes:
        from gss_methods.experiment.reporting.outcomes import Outcomes

        return Outcomes(self.table, self.metadata["config"].get("labels", {}))

    def _style_file(self) -> str | None:
        """Find the config's style file, whose path starts at the run's working folder."""
        if not (style := self.metadata["config"].get("style")):
            return None
        path = self.folder.absolute().parents[1] / Path(style).expanduser()
        if not path.is_file():
            warnings.warn(f"the style file {path} is gone, so it is not applied", stacklevel=3)
        return str(path) if path.is_file() else None

    def _origin(self, row: Any) -> tuple[dict[str, Any], int]:
        """Return a row's origin, which holds its setting and the files behind it, and its seed."""
        if "origins" not in self.metadata:
            raise InputError(
                f"{self.folder} is in results format {self.metadata['format_version']}, which does "
                "not say where its plants and controllers are; run the experiment again"
            )
        count, origins = len(self._seeds), self.metadata["origins"]
        if isinstance(row, bool) or not hasattr(row, "__index__") or not 0 <= row < count:
            raise InputError(
                f"row must be a label of table.index, from 0 to {count - 1}, not {row!r}"
            )
        # Each setting has one row for each seed.
        seed, own = self._seeds[row], origins[row // (count // len(origins))]
        return next(origin for origin in own if seed in block_seeds(origin["seeds"])), seed

    def _files(self, names: list[str]) -> Iterator[Path]:
        """Yield where each of these stored files is on disk, and raise if one is missing."""
        for name in names:
            results, inner = self.folder.absolute().parent, Path(name).relative_to("results")
            if not (results / inner.parts[0]).is_dir():
                raise InputError(
                    f"the plants and controllers of {self.folder} are in the folders runs/ and "
                    f"instances/ beside it, and {results} has no {inner.parts[0]}/. Copy those two "
                    "along with the experiment's folder"
                )
            if not (path := results / inner).exists():
                raise InputError(
                    f"{path} is gone, perhaps by 'gss prune'; run the experiment again"
                )
            yield path


def _setting(origin: dict[str, Any]) -> dict[str, Any]:
    """Return an origin's setting, with the usual value of each axis that it leaves out."""
    from gss_methods.experiment.axes import AXES

    given = origin["setting"]
    return {axis.name: given.get(axis.name, axis.usual) for axis in AXES} | given


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open what the pipeline wrote for one experiment.

    The tables of all earlier releases open too. From results format 4 on, they also give each row's
    plant and controller, for which results/runs and results/instances must lie beside the folder.

    Parameters
    ----------
    folder : str or path
        The experiment's folder, such as "results/quick".

    Returns
    -------
    Results
    """
    return Results(folder)
