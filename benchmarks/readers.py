"""Time the reading of a clean list of three million edges, against pandas.read_csv.

python benchmarks/readers.py
"""

import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from common import require, size, timed

# isort: split
import numpy as np
import pandas as pd
import scipy.sparse.csgraph  # noqa: F401  imports are not part of a reading

from gss_methods import InputError
from gss_methods.readers.graph_files import read_graph

EDGES, NODES = size((3_000_000, 1_000_000), (30_000, 20_000))


def refused(path: Path) -> None:
    try:
        read_graph(path, limit=10_000)
    except InputError:
        return
    sys.exit("the file was not refused")


def distinct_edges(path: Path) -> int:
    """The number of pairs of different nodes that the file links, in either direction."""
    ends = pd.read_csv(path)[["source", "target"]].to_numpy()
    numbers = pd.factorize(ends.ravel())[0].reshape(-1, 2)
    pairs = pd.DataFrame(np.sort(numbers, axis=1)).drop_duplicates()
    return int((pairs[0] != pairs[1]).sum())


def measure(path: Path) -> int:
    warnings.simplefilter("ignore")
    ours, reading = timed(read_graph, path)
    found = len(reading.graph.weights)
    del reading  # it would add to the peak of what follows
    refusal = timed(refused, path)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    theirs = sorted(timed(pd.read_csv, path)[0] for _ in range(3))[1]
    print(
        f"{path.stem}: {ours:.2f} s, {ours / theirs:.1f} times pandas; refused past a limit in "
        f"{refusal / theirs:.1f} times; {peak:.0f} MB"
    )
    edges = distinct_edges(path)
    require(f"the graph has the {edges:,} edges that pandas finds", found == edges)
    return 0


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(NODES, size=(EDGES, 2)), columns=["source", "target"])
    table.to_csv(folder / "plain.csv", index=False)
    table.assign(weight=rng.uniform(0.5, 2, EDGES).round(4)).to_csv(
        folder / "weighted.csv", index=False
    )
    ("n" + table.astype(str)).to_csv(folder / "named.csv", index=False)


def main() -> int:
    if sys.argv[1:]:  # each part in a process of its own, for the sake of its peak memory
        path = Path(sys.argv[1])
        return measure(path) if path.is_file() else write(path) or 0
    with tempfile.TemporaryDirectory() as folder:
        names = ("", "plain.csv", "weighted.csv", "named.csv")
        return max(
            [subprocess.call([sys.executable, __file__, Path(folder, name)]) for name in names]
        )


if __name__ == "__main__":
    sys.exit(main())
