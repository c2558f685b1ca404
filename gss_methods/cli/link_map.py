"""The figure of gss synthesize --links: the graph, with the numbers that each link carries."""

from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.controllers.linear import LinearController
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.support.archive import atomic
from gss_methods.support.drawing import style
from gss_methods.systems.shift import Shift

LABELLED_NODES, RELAXED_NODES = 120, 300
"""The most nodes that are named in the figure, and the most whose places are refined."""


def link_loads(controller: LinearController) -> tuple[Indices, Indices, Indices]:
    """Return the sender and the listener of each link in use, and the numbers it carries a step."""
    routes = controller.message_schedule().routes
    ends = routes.nodes[routes.messages.senders], routes.nodes[routes.messages.receivers]
    (senders, listeners), loads = np.unique(ends, axis=1, return_counts=True)
    return senders, listeners, loads


@style()
def draw(controller: LinearController, method: str, output: Path) -> None:
    """Save a picture of the graph, with an arrow for each link that carries a message."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    shift, (senders, listeners, loads) = controller.network.shift, link_loads(controller)
    places = _places(shift)
    side = float(np.clip(0.7 * (1 + shift.diameter(exact=False)), 6, 20))  # inches
    figure = Figure(figsize=(side + 1, side), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    axes.set_title(
        f"{method} sends {loads.sum():,} numbers a step, over {len(loads):,} of {shift.links:,} "
        "links\n(each direction is a link; grey lines are the graph)"
    )
    edges = np.stack([places[shift.rows], places[shift.columns]], axis=1)
    axes.add_collection(LineCollection(list(edges), colors="0.82", linewidths=0.8))
    is_labelled = shift.nodes <= LABELLED_NODES
    axes.scatter(
        places[:, 0],
        places[:, 1],
        s=230 if is_labelled else 10,
        c="white",
        edgecolors="0.4",
        zorder=3,
    )
    for name, (x, y) in zip(controller.names, places, strict=True) if is_labelled else ():
        axes.text(x, y, name[:12], ha="center", va="center", size=7, zorder=4, parse_math=False)
    low, high = places.min(axis=0), places.max(axis=0)
    border = 0.06 * (high - low).max() or 1.0  # the same both ways, since a path has no height
    axes.set(xlim=(low[0] - border, high[0] + border), ylim=(low[1] - border, high[1] + border))
    if len(loads):
        _draw_arrows(axes, places[senders], places[listeners], loads)
    with atomic(output) as scratch:
        figure.savefig(scratch, format=output.suffix[1:].lower(), dpi=150, bbox_inches="tight")


def _draw_arrows(axes: Any, starts: Floats, ends: Floats, loads: Indices) -> None:
    """Draw each arrow a little to the right of its link, so that both directions show."""
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator

    along = ends - starts
    lengths = np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
    unit, usual = along / lengths, float(np.median(lengths))
    gap = np.minimum(0.2 * usual, 0.3 * lengths) * unit
    tails = starts + gap + 0.035 * usual * unit[:, ::-1] * [1, -1]
    arrows = axes.quiver(
        *tails.T, *(along - 2 * gap).T, loads,
        angles="xy", scale_units="xy", scale=1, units="xy", width=0.022 * usual,
        cmap="viridis_r", norm=Normalize(0, loads.max()), zorder=2,
    )  # fmt: skip
    ticks, shrink = MaxNLocator(5, integer=True), 2 / axes.figure.get_figheight()  # to 2 inches
    axes.figure.colorbar(arrows, label="numbers a step", ticks=ticks, shrink=shrink)


def _places(shift: Shift) -> Floats:
    """Place the nodes in the plane, so that their distances are like their hops.

    Classical multidimensional scaling gives a start, which Kamada and Kawai's method refines.
    """
    import networkx as nx
    from scipy.sparse.csgraph import dijkstra

    hops = dijkstra(abs(shift.sparse), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - np.mean(hops**2, axis=0)
    values, vectors = np.linalg.eigh(np.pad(centred.mean(axis=1, keepdims=True) - centred, (0, 1)))
    places = (vectors * np.sqrt(np.maximum(values, 0) / 2))[:-1, :-3:-1]
    places += np.random.default_rng(0).normal(scale=0.02, size=places.shape)  # twins are parted
    if not 2 < shift.nodes <= RELAXED_NODES:
        return places
    distances = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
    found = nx.kamada_kawai_layout(nx.empty_graph(shift.nodes), distances, dict(enumerate(places)))
    return np.array(list(found.values()))
