"""The figure of gss simulate: state and input, by node and step."""

import math
from pathlib import Path

import numpy as np

from gss_methods.controllers.simulation import Trajectory
from gss_methods.numerics.arrays import Indices
from gss_methods.support.archive import atomic
from gss_methods.support.drawing import style


@style()
def draw(
    trajectory: Trajectory,
    names: tuple[str, ...],
    owners: tuple[Indices, Indices],
    title: str,
    output: Path,
) -> None:
    """Save heat maps of the states and the inputs. `owners` has the node of each of those."""
    from matplotlib.colors import SymLogNorm
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(10, 4.8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = {"state x": trajectory.states, "input u": trajectory.inputs}
    for k, (label, values) in enumerate(panels.items()):
        axes, peak = figure.add_subplot(1, 2, k + 1), np.abs(values).max(initial=0) or 1.0
        if not values.size:
            continue
        firsts = np.flatnonzero(np.diff(owners[k], prepend=-1))
        shown = firsts[:: 1 + len(firsts) // 25]
        # Linear near zero and logarithmic beyond, so that a faint, spreading front still shows.
        knee = 10.0 ** math.floor(math.log10(max(peak / 100, np.median(np.abs(values)) * 3)))
        colours = SymLogNorm(knee, vmin=-peak, vmax=peak)
        image = axes.imshow(
            values.T, cmap="RdBu_r", norm=colours, aspect="auto", interpolation="nearest"
        )
        axes.set(title=label, xlabel="step", ylabel="node")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_yticks(
            shown, [names[i][:20] for i in owners[k][shown]], fontsize=8, parse_math=False
        )
        figure.colorbar(image, format="%g")
    with atomic(output) as scratch:
        figure.savefig(scratch, format=output.suffix[1:].lower(), dpi=150)
