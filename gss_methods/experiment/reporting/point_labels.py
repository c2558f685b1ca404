"""Putting short labels beside the points of a panel, so that they cover as little as they can."""

from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from gss_methods.experiment.reporting.layout import size_of, width_of

MARGIN = 2.5
"""The distance of a label from its point. All lengths here are in typographic points."""
Label = tuple[str, float, float, str]
"""A text, the position of its point, and its colour."""


def place_labels(axes: Axes, needed: list[Label], optional: list[Label]) -> None:
    """Put each label at a corner of its point, and away from the lines if it can be.

    An optional one is left out if it would cover a marker or another label wherever it stood.
    """
    if not needed and not optional:
        return
    size, dots = size_of("x-small"), axes.figure.dpi / 72
    frame = Bbox(axes.bbox.get_points() / dots).padded(MARGIN)
    paths = [
        (line, line.get_transform().transform(line.get_xydata()) / dots) for line in axes.lines
    ]
    markers = (xy for line, path in paths if line.get_marker() != "None" for xy in path)
    taken = [Bbox([xy - 2, xy + 2]) for xy in markers if np.isfinite(xy).all()]
    strokes = [np.linspace(*ends, 40) for _, path in paths for ends in pairwise(path)]
    ink = np.concatenate([np.empty((0, 2)), *strokes])

    def harm(box: Bbox) -> tuple[int, int]:
        is_outside = frame.count_contains(box.corners()) < 4
        return box.count_overlaps(taken) + 9 * is_outside, box.count_contains(ink)

    for k, (text, x, y, colour) in enumerate([*needed, *optional]):
        if not np.isfinite([x, y]).all():
            continue
        (u, v), width = axes.transData.transform((x, y)) / dots, 72 * width_of(text, size)
        heights = [
            MARGIN,
            -MARGIN - size,
            *([MARGIN + size, -MARGIN - 2 * size] if k < len(needed) else []),
        ]
        corners = product(heights, (MARGIN, -MARGIN - width))
        box = min((Bbox.from_bounds(u + a, v + b, width, size - 0.5) for b, a in corners), key=harm)
        if k < len(needed) or not harm(box)[0]:
            taken.append(box)
            look: Any = {"fontsize": size, "color": colour, "va": "bottom", "zorder": 5}
            axes.annotate(
                text, (x, y), (box.x0 - u, box.y0 - v), textcoords="offset points", **look
            )
