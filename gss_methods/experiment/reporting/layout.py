"""Where the panels and the texts of a figure go. All lengths are in inches.

Each text is measured once. Matplotlib's own layout would take as long as the drawing, and would
neither wrap a text nor thin out the ticks.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from gss_methods.experiment.reporting.names import MATHS, as_typed
from gss_methods.experiment.reporting.scale import Scale

COLUMN, PAGE = 3.5, 7.16
"""The widths of one column and of the whole page of a journal."""
PAD, GAP, TICK = 0.05, 0.16, 0.1
SLANT = 30
"""The angle, in degrees, of horizontal labels that would touch if they were level."""
ENDS = ("; ", r", | (?=\()", " (?!= )")
PIECES = [re.compile(rf"(?:{MATHS.pattern}| = |.)+?(?:{end}|$)") for end in ENDS]
"""The patterns of a clause, of a phrase and of a word, each with the space after it."""


def size_of(setting: str) -> float:
    """Return the font size, in points, that one of Matplotlib's settings or words stands for."""
    settings: Any = matplotlib.rcParams
    return FontProperties(size=settings.get(setting, setting)).get_size_in_points()


@cache
def _extent(line: str, font: FontProperties) -> tuple[float, float]:
    """Return the width and the height of one line of text."""
    if not line:
        return 0.0, 0.0
    has_maths = bool(MATHS.search(line))
    shown = line if has_maths else as_typed(line)
    width, height, _ = text_to_path.get_text_width_height_descent(shown, font, has_maths)
    return width / 72, height / 72


def width_of(line: str, size: float) -> float:
    return _extent(line, FontProperties(size=size))[0]


def height_of(text: str, size: float) -> float:
    heights = (_extent(line, FontProperties(size=size))[1] for line in text.splitlines())
    return sum(max(height, size / 72) + 0.3 * size / 72 for height in heights)


def wrapped(text: str, size: float, width: float) -> str:
    """Break a text into lines that are no wider than `width`, as far as its words allow.

    A line ends at a semicolon, a comma or a bracket if it can. Maths and "F = 2" are never split.
    """
    lines: list[str] = []

    def add(piece: str, depth: int) -> None:
        if width_of(lines[-1] + piece.rstrip(), size) <= width:
            lines[-1] += piece
        elif depth < len(PIECES) and width_of(piece.rstrip(), size) > width:
            for smaller in PIECES[depth].finditer(piece):
                add(smaller[0], depth + 1)
        else:
            lines.append(piece)

    for paragraph in text.splitlines():
        lines.append("")
        add(paragraph, 0)
    return "\n".join(line.rstrip() for line in lines if line)


def arrange(
    figure: Figure,
    titles: Sequence[str],
    scales: tuple[Scale, Scale],
    labels: tuple[str, str],
    *,
    columns: int,
    width: float,
    foot: float,
) -> list[Axes]:
    """Size the figure, and add a panel for each title. `foot` is the room to leave below them.

    The panels share their scales, so only those at the left and at the bottom have the labels.
    """
    (x, y), label_size, title_size = scales, size_of("axes.labelsize"), size_of("axes.titlesize")
    high = min(max(0.48 * width / columns, 1.3), 2.4)
    y_label = wrapped(labels[1], label_size, high + 0.2)
    y_ticks = max((width_of(t, size_of("ytick.labelsize")) for t in y.ticks.values()), default=0)
    left = 2 * PAD + height_of(y_label, label_size) + y_ticks + TICK
    pitch = max((width - left) / columns, 0.7)
    x, slanted, gap = _fitted(x, pitch, has_neighbours=columns > 1)
    wide = pitch - gap
    below = (
        TICK + height_of("0", size_of("xtick.labelsize")) + slanted * math.sin(math.radians(SLANT))
    )
    x_label = wrapped(labels[0], label_size, wide + GAP / 2)
    titles = [wrapped(title, title_size, wide + GAP / 2) for title in titles]
    above = 2 * PAD + max(height_of(title, title_size) for title in titles)
    rows, step = math.ceil(len(titles) / columns), above + high + below
    label_room = height_of(x_label, label_size)
    left = max(left, slanted * math.cos(math.radians(SLANT)))
    total = rows * step + label_room + PAD + foot
    figure.set_size_inches(width := left + columns * pitch, total)
    panels = []
    for k, title in enumerate(titles):
        corner = (left + k % columns * pitch, total - (k // columns + 1) * step + below)
        axes = figure.add_axes((corner[0] / width, corner[1] / total, wide / width, high / total))
        x.apply(axes, "x")
        y.apply(axes, "y")
        axes.set_title(title, y=1, pad=3)
        axes.grid(axis="y", color="0.93", linewidth=0.5)
        for tick in axes.get_xticklabels() if slanted else ():
            tick.set(rotation=SLANT, ha="right", rotation_mode="anchor")
        if k % columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(y_label)
            axes.yaxis.set_label_coords(-(y_ticks + TICK + PAD) / wide, 0.5)
        if k + columns >= len(titles):
            axes.set_xlabel(x_label)
            axes.xaxis.set_label_coords(0.5, -below / high)
        panels.append(axes)
    return panels


def _fitted(scale: Scale, pitch: float, has_neighbours: bool) -> tuple[Scale, float, float]:
    """Fit a horizontal scale's labels to a panel that, with the gap after it, is `pitch` wide.

    Numbers that would touch are left out, and words are slanted. Return the scale, the length of
    its slanted labels or 0, and the gap that the outer labels need.
    """
    size = size_of("xtick.labelsize")
    lengths = {place: width_of(text, size) for place, text in scale.ticks.items()}
    beyond = (n / 2 - (1 - scale.share(place)) * (pitch - n / 2) for place, n in lengths.items())
    before = (n / 2 - scale.share(place) * (pitch - n) for place, n in lengths.items())
    overhang = max(beyond, default=0) + (max([0, *before]) if has_neighbours else 0)
    gap = min(max(GAP, 2 * PAD + overhang), pitch / 2)

    def apart(halves: dict[float, float], width: float) -> dict[float, str]:
        kept, edge = {}, math.inf
        for place in reversed(scale.ticks):  # from the right, so that infinity keeps its tick
            centre = width * scale.share(place)
            if centre + halves[place] <= edge:
                kept[place], edge = scale.ticks[place], centre - halves[place] - PAD
        return dict(reversed(kept.items()))

    level = apart({place: length / 2 for place, length in lengths.items()}, pitch - gap)
    if len(level) == len(lengths) or not any(isinstance(value, str) for value in scale.places):
        return replace(scale, ticks=level), 0.0, gap
    slanted = apart(dict.fromkeys(lengths, 0.55 * size / 72), pitch - GAP)
    return replace(scale, ticks=slanted), max(lengths.values()), GAP


def add_foot(figure: Figure, legend: Sequence[tuple[str, Any]], notes: str, width: float) -> float:
    """Add the legend, with the notes below it, at the bottom of a figure. Return their height."""
    size, note_size = 0.94 * size_of("font.size"), size_of("small")
    notes = wrapped(notes, note_size, width - 2 * PAD)
    room = PAD + height_of(notes, note_size)
    inches = figure.dpi_scale_trans
    look: Any = {"ha": "center", "va": "bottom", "size": note_size, "color": "0.3"}
    figure.text(width / 2, PAD, notes, transform=inches, **look)
    if not legend:
        return room
    handle = 4.4 * size / 72  # with the space on both sides of it
    texts = [wrapped(text, size, width - handle - 2 * PAD) for text, _ in legend]
    widths = [handle + max(width_of(line, size) for line in t.split("\n")) for t in texts]

    def in_columns(entries: list[Any], count: int) -> list[list[Any]]:
        """Divide entries as Matplotlib does, which fills the first columns first."""
        ends = [
            k * (len(entries) // count) + min(k, len(entries) % count) for k in range(count + 1)
        ]
        return [entries[start:end] for start, end in zip(ends, ends[1:], strict=False)]

    fitting = [
        n for n in range(1, len(texts) + 1) if sum(map(max, in_columns(widths, n))) < width - PAD
    ]
    count = min(fitting, key=lambda n: math.ceil(len(texts) / n), default=1)
    figure.legend(
        [own for _, own in legend],
        texts,
        ncols=count,
        loc="lower center",
        bbox_to_anchor=(width / 2, room + PAD),
        bbox_transform=inches,
        frameon=False,
        fontsize=size,
        handlelength=2.8,
        handletextpad=0.6,
        columnspacing=1,
        labelspacing=0.3,
        borderpad=0,
        borderaxespad=0,
    )
    tallest = max(sum(height_of(t, size) + 0.01 for t in own) for own in in_columns(texts, count))
    return room + 2 * PAD + tallest
