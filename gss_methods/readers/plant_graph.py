"""The graph of a plant's file: its own S, a graph file's, or the plant's coupling."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix, dense, off_diagonal
from gss_methods.readers.graph_files import read_graph
from gss_methods.readers.hints import COUPLING
from gss_methods.readers.workspace import Workspace, is_real, is_zero, spread
from gss_methods.systems.graph import directed_laplacian
from gss_methods.systems.labels import Labelled, is_counter, order_of
from gss_methods.systems.network import checked_partition, partition_by_contact

RICCATI_RESIDUAL = 1e-3
"""The residual, relative to Q, below which S is taken to solve a Riccati equation.

A graph's matrix does not come this near to solving the equation by chance.
"""
FAR, STACKED = 3, 0.8
"""The constants of `warn_if_stacked`, which sums the entries of A and B between different nodes.

An entry between nodes with no link counts FAR times as much as one between neighbours. The states
look stacked if reading them so cuts the sum to less than the share STACKED.
"""
NEEDS_A_GRAPH = (
    "To design, say which nodes may talk: give --graph FILE, or --graph coupling for the plant's "
    "own links ('graph' in a config). Or save S, a symmetric matrix with a row for each node whose "
    "nonzero entries are the links, such as the graph's Laplacian"
)


def why_no_graph(file: Workspace) -> str:
    """Return why the file has no usable S, or an empty string if it has one."""
    if "S" not in file:
        return "it has no S"
    S = file["S"]
    if S.ndim != 2 or S.shape[0] != S.shape[1]:
        return f"its S has shape {S.shape}, and so is no graph"
    if holds_gramian_factors(file):
        return "its S and R are triangular factors of Gramians, as in SLICOT's files"
    pairs = [(file[a], file[b]) for a, b in (("A", "B"), ("Ad", "Bd")) if a in file and b in file]
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if any(_solves_riccati(file, S, A, B) for A, B in pairs):
            return "its S is the solution of a Riccati equation, as from lqr or dlqr, and no graph"
    return ""


def holds_gramian_factors(file: Workspace) -> bool:
    """Return whether S and R are both triangular and as large as A, as no graph or weight is."""
    from scipy.sparse import tril, triu

    return all(
        name in file
        and "A" in file
        and is_real(file[name])
        and file[name].ndim == 2
        and file[name].shape == file["A"].shape
        and is_zero(tril(file[name], -1)) != is_zero(triu(file[name], 1))
        for name in "SR"
    )


def _solves_riccati(file: Workspace, S: Matrix, A: Matrix, B: Matrix) -> bool:
    """Return whether S solves the plant's discrete or continuous Riccati equation.

    The Q and R of the equation may not have been saved, so a positive definite S with no zero entry
    also counts if the file has a gain K.
    """
    if not (S.shape == A.shape == B.shape[:1] * 2 and S.shape[0] <= DENSE_STATES):
        return False
    if not all(map(is_real, (S, A, B))) or S.diagonal().min() <= 0 or is_zero(off_diagonal(S)):
        return False
    S, A, B = dense(S), dense(A), dense(B).reshape(len(dense(S)), -1)
    if "K" in file and file["K"].shape == B.T.shape and S.all():
        if np.linalg.eigvalsh(S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))).min() > 1e-9:
            return True
    Q, R = (
        dense(spread(file[name], size)) if name in file else np.eye(size)
        for name, size in zip("QR", B.shape, strict=True)
    )
    if Q.shape != S.shape or R.shape != B.shape[1:] * 2 or not (is_real(Q) and is_real(R)):
        return False
    discrete = A.T @ S @ (A - B @ np.linalg.solve(R + B.T @ S @ B, B.T @ S @ A)) - S
    continuous = A.T @ S + S @ A - S @ B @ np.linalg.solve(R, B.T @ S)
    return any(
        np.abs(m + Q).max() < RICCATI_RESIDUAL * np.abs(Q).max() for m in (discrete, continuous)
    )


def laplacian_of(file: Workspace, names: list[str] | None) -> Labelled:
    """Return the Laplacian of the graph file that the hints name.

    Its nodes are in the order of the plant's `names`, if the graph has the same names.
    """
    path = Path(str(file.hints.graph)).expanduser()
    if not path.exists():
        raise InputError(f"the graph {file.hints.graph!r} is neither a file nor {COUPLING!r}")
    graph = read_graph(path, file.hints.weights, directed=file.hints.directed).graph
    S, own = graph.laplacian(), list(graph.names)
    if names and sorted(names) == sorted(own):
        order = order_of(names, own)
        return Labelled(S[order][:, order], names, names)
    labels = file.variables["A"].rows if "A" in file else None
    if not (is_counter(own) or names or (labels and set(labels) == set(own))):
        file.say(f"the nodes of {path} are taken in the order of their names: {', '.join(own[:4])}")
    return Labelled(S, own, own)


def coupling(parts: dict[str, Any], E: Matrix | None, directed: bool) -> dict[str, Any]:
    """Return an S from the plant's own coupling, and the node of each state, input and sensor.

    Two nodes are linked if a state, input or sensor of one touches a state of the other. If
    `directed`, a node hears those whose states act on its own, and they need not hear it.
    """
    from scipy.sparse import coo_array

    count = parts["A"].shape[0]
    given = parts.get("state_nodes", np.arange(count))
    listed = [given, *(parts[key] for key in ("input_nodes", "output_nodes") if key in parts)]
    numbers = np.concatenate([np.nan_to_num(v) for v in listed if is_real(v)] + [[0]])
    x = checked_partition("state", given, count, int(min(numbers.max(), 3 * count)) + 1)
    owners = {"state_nodes": x}
    blocks = [(matrix, x) for matrix in (parts["A"], E) if matrix is not None]
    for kind, touches in (
        ("input", parts["B"]),
        ("output", parts["C"].T if "C" in parts else None),
    ):
        if touches is not None:
            own = partition_by_contact(kind, parts.get(f"{kind}_nodes"), touches, x)
            owners[f"{kind}_nodes"] = own
            blocks.append((touches, own))
    ends = [(x.of[i], own.of[j]) for m, own in blocks for i, j in [coo_array(m).nonzero()]]
    of_states = 1 if E is None else 2  # the blocks of A and E come first
    both_ways = ends[of_states:] if directed else ends
    listeners, sources = np.concatenate(ends + [pair[::-1] for pair in both_ways], axis=1)
    return {"S": directed_laplacian(sources, listeners, x.nodes)} | {
        key: v.of for key, v in owners.items()
    }


def warn_if_stacked(file: Workspace, S: Matrix, A: Matrix, B: Matrix) -> None:
    """Warn if the states look stacked by kind, with every node's first state before any second.

    By default each node gets an equal share of consecutive states, which would misread those.
    """
    from scipy.sparse import coo_array, csr_array

    nodes, (states, inputs) = S.shape[0], B.shape
    if states % nodes or states == nodes or nodes == 1 or not is_real(S):
        return
    links = csr_array(S)

    def distance(stacked: bool) -> float:
        total = 0.0
        for matrix in map(coo_array, (A,) if inputs % nodes else (A, B)):
            one, other = (
                places % nodes if stacked else places // (size // nodes)
                for places, size in zip(matrix.coords, matrix.shape, strict=True)
            )
            linked = dense(links[one, other]) != 0
            total += np.abs(matrix.data) @ (np.where(linked, 1, FAR) * (one != other))
        return total

    if distance(True) < STACKED * distance(False):
        file.say(
            f"each node is given {states // nodes} consecutive states, but they look stacked, with "
            "every node's first state before any second. If they are, save state_nodes as 0 to "
            f"{nodes - 1}, {states // nodes} times over"
        )
