"""Which figures and tables an experiment has: those of its config, and the automatic ones.

An automatic one is a description that a user could have written.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from gss_methods.arguments.checks import suggestion
from gss_methods.errors import InputError
from gss_methods.experiment.axes import axis_named
from gss_methods.experiment.config import Config
from gss_methods.experiment.descriptions import PAIRED, SHARE, FigureDescription, TableDescription
from gss_methods.experiment.reporting.outline import Outline

MAX_FIGURES = 40
PROFILE = "performance_profile"
SCATTERS = {
    "cost_ratio_vs_messages": {"x": "messages_per_step", "y": "cost_ratio", "along": "taps"},
    "cost_ratio_vs_scenario_share": {"x": "survived", "y": "cost_ratio", "along": "design_for"},
    "worst_cost_ratio_vs_cost_ratio": {
        "x": "cost_ratio", "y": "worst_cost_ratio", "along": "design_for",
    },
}  # fmt: skip
Figures = dict[str, FigureDescription]


def automatic_figures(outline: Outline) -> Figures:
    """Return all the automatic figures by name, with the most useful first.

    Last come those against an axis that has one value. Before them come the times, and before those
    the later pages of each figure.
    """
    everything = outline.select()
    varying = [axis for axis in everything.further(()) if axis_named(axis).label] or ["taps"]
    varying.sort(key=lambda axis: axis != "taps")
    quantities = ["cost_ratio", "stable", *outline.metrics]
    if outline.has_scenarios:
        quantities += ["scenario_share", "worst_cost_ratio"]
    names = ["stable_vs_taps", "cost_vs_taps", *(f"cost_ratio_vs_{axis}" for axis in varying)]
    names += [PROFILE, *(SCATTERS if outline.has_scenarios else ["cost_ratio_vs_messages"])]
    names += [f"{y}_vs_{axis}" for y in [*quantities, "seconds"] for axis in varying]
    found = {k: v for name in dict.fromkeys(names) for k, v in _pages(outline, name).items()}

    def rank(name: str) -> tuple[bool, int, bool]:
        figure = found[name]
        is_flat = figure.x in outline.axes and len(everything.levels[figure.x]) < 2
        return is_flat, figure.page or 1, figure.y == "seconds"

    return {name: found[name] for name in sorted(found, key=rank)}


def chosen_figures(outline: Outline, config: Config) -> tuple[Figures, list[str]]:
    """Return the figures that an experiment draws, and the automatic ones that are too many."""
    if config.figures is None:
        every = list(automatic_figures(outline).items())
        return dict(every[:MAX_FIGURES]), [name for name, _ in every[MAX_FIGURES:]]
    found: Figures = {}
    for name, figure in config.figures.items():
        with blamed_on(f"config key 'figures': {name}"):
            found |= _checked(outline, {name: figure} if figure else _pages(outline, name))
    return found, []


def figures_called(outline: Outline, config: Config, names: Iterable[str]) -> Figures:
    """Return the figures with these names, each of which is in the config or is automatic."""
    found: Figures = {}
    for name in names:
        with blamed_on(f"the figure {name}"):
            figure = (config.figures or {}).get(name)
            own = {name: figure} if figure else _pages(outline, name, list(config.figures or ()))
            if name not in own:
                raise InputError(f"it has several pages; ask for one of {', '.join(own)}")
            found |= _checked(outline, own)
    return found


def _checked(outline: Outline, figures: Figures) -> Figures:
    for figure in figures.values():
        outline.panels(figure)
    return figures


def all_tables(outline: Outline, config: Config) -> dict[str, TableDescription]:
    """Return the config's tables, and the summary unless one of them has that name."""
    found = {"summary": summary_table(outline)}
    for name, table in (config.tables or {}).items():
        with blamed_on(f"config key 'tables': {name}"):
            if table and name == PAIRED:
                raise InputError("that is the table of paired comparisons; choose another name")
            if table:
                outline.select(table)
                found[name] = table
            elif name not in ("summary", PAIRED):
                raise InputError(f"say what it shows, as in {{{TableDescription.example()}}}")
    return found


def check_entries(outline: Outline, config: Config) -> None:
    """Refuse a figure or a table of the config that names something which the experiment lacks."""
    if config.figures:
        chosen_figures(outline, config)
    all_tables(outline, config)


def _pages(outline: Outline, name: str, others: Sequence[str] = ()) -> Figures:
    """Return the automatic figure with this name, or its pages if it has too many panels for one.

    If there is none, the error suggests the nearest name among those and the `others`.
    """
    paged = re.fullmatch(r"(.*)_page(0[1-9]|[1-9]\d+)", name)
    figure = _described(outline, paged[1] if paged else name, others)
    if paged:
        return {name: figure.model_copy(update={"page": int(paged[2])})}
    if (count := outline.page_count(figure)) == 1:
        return {name: figure}
    return {
        f"{name}_page{k:02}": figure.model_copy(update={"page": k}) for k in range(1, count + 1)
    }


def _described(outline: Outline, name: str, others: Sequence[str]) -> FigureDescription:
    if name in SCATTERS:
        return FigureDescription.checked(SCATTERS[name])
    if name == PROFILE:  # at the fewest, the middle and the most taps
        taps = outline.select().levels["taps"]
        where = {"taps": [taps[0], taps[(len(taps) - 1) // 2], taps[-1]]}
        return FigureDescription.checked({"x": "cost_ratio", "y": SHARE, "where": where})
    splits = [(name[: at.start()], name[at.end() :]) for at in re.finditer("_vs_", name)]
    if not splits:
        advice = suggestion(name, [*others, *automatic_figures(outline)][:MAX_FIGURES])
        raise InputError(f"there is no figure of that name, and it has no x and y; {advice}")
    y, x = next((pair for pair in splits if pair[1] in outline.axes), splits[0])
    return FigureDescription(x=x, y=y)


def summary_table(outline: Outline) -> TableDescription:
    """Describe the automatic table, which has a row for each setting."""
    of_scenarios = ["survived", "worst_cost_ratio"] if outline.has_scenarios else []
    return TableDescription(values=["stable", "cost_ratio", *of_scenarios, *outline.metrics])


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Put the name of a figure or a table before any InputError that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
