"""Which settings a figure or a table covers, and how they are divided into panels."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from gss_methods.arguments.checks import suggestion
from gss_methods.errors import InputError
from gss_methods.experiment.axes import SEED, SweepSetting, axis_named
from gss_methods.experiment.values import plain

Setting = Mapping[str, Any]


class Panel(NamedTuple):
    """The settings that are drawn together, and the value that they share on each axis."""

    fixed: dict[str, Any]
    settings: list[SweepSetting]


def ordered(values: Iterable[Any]) -> list[Any]:
    """Sort the distinct values other than None, with numbers before text."""
    return sorted(set(values) - {None}, key=lambda value: (isinstance(value, str), value))


def is_method_parameter(axis: str) -> bool:
    return axis.startswith("method_")


class Selection:
    """The settings that pass `where`, with the axes that tell them apart.

    Here a setting has None on each axis that does not matter to it: one that its method does not
    read, a parameter that no method sweeps, and an axis of the instances, such as the
    plant's file, that is not among the `named` ones. `members` maps it to the settings as given.
    """

    def __init__(
        self, settings: Sequence[Setting], named: Collection[str], where: Mapping[str, list[str]]
    ) -> None:
        shown = _without_unswept(settings, [*named, *where])
        has_files = len({setting["plant"] for setting in settings}) > 1
        of_instances = [SEED.name, "plant", *(["nodes"] if has_files else [])]
        blanks = {axis: None for axis in of_instances if axis not in named}
        wanted = {a: [_value_meant(text, a, shown) for text in own] for a, own in where.items()}
        self.members = defaultdict[SweepSetting, list[Setting]](list)
        for setting, given in zip(shown, settings, strict=True):
            if all(setting[axis] is None or setting[axis] in own for axis, own in wanted.items()):
                self.members[SweepSetting(setting | blanks)].append(given)
        if not self.members:
            raise InputError("where: no setting has all of these values")
        self.levels = {axis: _levels(self.members, axis) for axis in shown[0] | blanks}
        chosen = wanted.get("method") or _levels(shown, "method")
        self.left_out = [method for method in chosen if method not in self.levels["method"]]
        """The methods that were not meant to be left out, but have no setting that passes."""
        self.telling = _telling_axes([setting | blanks for setting in shown], named)

    def further(self, used: Collection[str]) -> list[str]:
        """List the axes that vary and are not among those `used`. The norm comes last."""
        varying = [a for a in self.telling if len(self.levels[a]) > 1 and a not in used]
        return sorted(varying, key=lambda axis: axis == "norm")

    def common(self, used: Collection[str] = ()) -> dict[str, Any]:
        """Return the value of each axis that is worth stating, and that does not vary."""
        axes = (axis for axis in self.telling if axis not in used)
        return {axis: self.levels[axis][0] for axis in axes if len(self.levels[axis]) == 1}

    def panels(self, named: Sequence[str], further: Sequence[str], along: str = "") -> list[Panel]:
        """Divide the settings into panels. One that ignores an axis is at all its values.

        The parameters among the `further` axes divide the settings of one method at a time, and
        every other method is in each of those panels with all its settings. So two methods'
        parameters are never crossed. Only a method that reads the axis `along` is divided, if there
        is one.
        """
        parameters = [axis for axis in further if is_method_parameter(axis)]
        shared = [*named, *(axis for axis in further if axis not in parameters)]
        places = defaultdict[tuple[int, ...], list[SweepSetting]](list)
        for setting in self.members:
            pairs = ((self.levels[axis], setting[axis]) for axis in shared)
            spans = (range(len(own) or 1) if v is None else [own.index(v)] for own, v in pairs)
            for place in product(*spans):
                places[place].append(setting)
        found = []
        for place, settings in sorted(places.items()):
            fixed = {
                a: self.levels[a][k] for a, k in zip(shared, place, strict=True) if self.levels[a]
            }
            for k, (own, inside) in enumerate(_variants(settings, parameters, along)):
                # The panels of the two norms stay side by side.
                key = (place[:-1], k, place[-1]) if "norm" in further else (place, k, 0)
                found.append((key, Panel(fixed | own, inside)))
        return [panel for _, panel in sorted(found, key=lambda pair: pair[0])]


def _variants(settings: list[SweepSetting], parameters: list[str], along: str) -> list[Panel]:
    """Divide settings by the values of one method's parameters at a time."""

    def variant(setting: Setting) -> tuple[tuple[str, Any], ...]:
        return tuple((axis, setting[axis]) for axis in parameters if setting[axis] is not None)

    variants = defaultdict[str, dict[Any, None]](dict)
    for setting in filter(variant, settings):
        variants[setting["method"]][variant(setting)] = None
    first, *others = variants.values() or [{}]
    if all(own == first for own in others):  # all have the same values, and so share their panels
        found = [
            Panel(dict(own), [s for s in settings if variant(s) in (own, ())]) for own in first
        ]
        return found or [Panel({}, settings)]
    swept = [method for method, own in variants.items() if len(own) > 1]
    readers = {setting["method"] for setting in settings if setting.get(along) is not None}
    return [
        Panel(
            {"method": method, **dict(own)},
            [s for s in settings if s["method"] != method or variant(s) == own],
        )
        for method in [method for method in swept if method in readers] or swept
        for own in variants[method]
    ] or [Panel({}, settings)]


def _without_unswept(settings: Sequence[Setting], named: Collection[str]) -> list[dict[str, Any]]:
    """Return the settings with None for each parameter that no method sweeps and is not `named`."""
    blanks: dict[str, None] = {}
    for axis in (axis for axis in settings[0] if is_method_parameter(axis) and axis not in named):
        pairs = {(setting["method"], setting[axis]) for setting in settings}
        if len(pairs) == len({method for method, _ in pairs}):
            blanks[axis] = None
    return [{**setting, **blanks} for setting in settings]


def _levels(settings: Iterable[Setting], axis: str) -> list[Any]:
    """List an axis's values in rising order. Methods keep the order of the config."""
    values = dict.fromkeys(setting[axis] for setting in settings)
    return list(values) if axis == "method" else ordered(values)


def _telling_axes(settings: Sequence[Setting], named: Collection[str]) -> list[str]:
    """List the axes whose values a reader needs to be told.

    That leaves out an axis that only has its usual value, a name that is the same throughout, and
    the number of nodes if it varies only with the graph.
    """
    levels = {axis: _levels(settings, axis) for axis in settings[0]}
    silent = [axis for axis, own in levels.items() if own in ([], [axis_named(axis).usual])]
    silent += [a for a in ("family", "graph", "method", "solver") if len(levels[a]) == 1]
    sizes = len({(setting["graph"], setting["nodes"]) for setting in settings})
    if sizes == len(levels["graph"]) and len(levels["nodes"]) > 1 and "nodes" not in named:
        silent.append("nodes")
    return [axis for axis in levels if axis not in silent]


def _value_meant(text: str, axis: str, settings: Sequence[Setting]) -> Any:
    """Return the value of an axis that a text in `where` stands for."""
    values = {plain(value): value for value in _levels(settings, axis)}
    spellings = [text, text.capitalize()]  # --config passes true and false as text
    with suppress(ValueError):
        spellings.append(plain(float(text.lower().replace(".inf", "inf"))))
    for spelling in spellings:
        if spelling in values:
            return values[spelling]
    advice = suggestion(text, list(values)) if values else "no method here reads it"
    raise InputError(f"where: {axis} is never {text!r}; {advice}")
