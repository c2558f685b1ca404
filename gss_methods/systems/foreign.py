"""Conversion of networkx graphs, pandas tables and state-space systems to plain arguments.

None of those libraries is imported to tell whether an object is theirs.
"""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.systems.graph import Listing
from gss_methods.systems.labels import Labelled, Labels, aligned, is_counter, order_of, same_labels
from gss_methods.systems.network import Network
from gss_methods.systems.plant import MATRICES

OWNERS = {
    "state_nodes": ("A", "index"),
    "input_nodes": ("B", "columns"),
    "output_nodes": ("C", "index"),
}
"""For each argument that assigns entries to nodes, the table and axis that label those entries."""


def labelled_shift(S: Any, names: Any = None, directed: bool = False) -> tuple[Any, Any]:
    """Return S as a matrix, and the nodes' names. A graph stands for its Laplacian.

    The names are `names` if those are given, and otherwise the labels of S if they are distinct.
    """
    found = _laplacian(S, directed) if hasattr(S, "adjacency") else _table("S", S)
    _warn_of_renaming(found.rows, names)
    distinct = found.rows and len(set(found.rows)) == len(found.rows)
    return found.values, found.rows if names is None and distinct else names


def _listed(names: Any) -> Labels:
    """List the names as text. An iterator is left unread, as it can be read only once."""
    return list(map(str, names)) if isinstance(names, Collection) else None


def _warn_of_renaming(labels: Labels, names: Any) -> None:
    if same_labels(labels, _listed(names)) and labels != _listed(names):
        warnings.warn(
            "names lists the labels of S in another order. It renames the nodes by position, and "
            "does not reorder them",
            stacklevel=4,
        )


def plain_arguments(S: Any, names: Any, directed: bool = False, **given: Any) -> dict[str, Any]:
    """Return a constructor's arguments, with S and any pandas tables turned into matrices.

    The tables are put in the order of the labels of S, or of `names` if only those match theirs.
    """
    shift, own = labelled_shift(S, None, directed)
    _warn_of_renaming(own, names)
    tables = {k: _table(k, v) for k, v in given.items() if k in MATRICES and _is_table(v)}
    if tables:
        chosen = [
            table.rows for table in tables.values() if table.rows and not is_counter(table.rows)
        ]
        matching = (
            one for one in (own, _listed(names)) if any(same_labels(one, rows) for rows in chosen)
        )
        own = next(matching, own)
        owners = {k: _beside(k, given) for k in OWNERS if given.get(k) is not None}
        sized = {k: Labelled(np.empty(np.shape(given[k]), bool)) for k in "AB" if k not in tables}
        variables = sized | tables | {"S": Labelled(np.empty(np.shape(shift)[:1]), own)}
        own, matrices = aligned(variables, None, owners, lenient=True)
        given |= owners | {name: matrices[name] for name in tables}
        own = own if own and len(set(own)) == len(own) else None
    return given | {"S": shift, "names": own if names is None else names}


def plain_gain(K: Any, network: Network) -> Any:
    """Turn a pandas table into a gain, in the order of the nodes that its labels name.

    That takes one input or one output at each node. Other labels are passed over with a warning,
    unless they just count.
    """
    if not _is_table(K):
        return K
    values = K.to_numpy()
    for axis, owners in enumerate((network.inputs, network.outputs)):
        labels, nodes = list(map(str, K.axes[axis])), [network.names[k] for k in owners.of]
        if labels == nodes or not labels or is_counter(labels):
            continue
        if same_labels(labels, nodes) and len(set(nodes)) == len(nodes):
            values = values.take(order_of(nodes, labels), axis)
        else:
            edge = ("rows", "columns")[axis]
            warnings.warn(
                f"the {edge} of K are not labelled with one node each, so their order counts",
                stacklevel=4,
            )
    return values


def _is_table(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def _table(name: str, value: Any) -> Labelled:
    """Split a pandas table into its values and labels. Any other value gets no labels.

    Except in B and C, columns that have the same labels as the rows are put in the rows' order.
    """
    if not _is_table(value):
        return Labelled(value)
    values, rows, columns = value.to_numpy(), *(list(map(str, edge)) for edge in value.axes)
    if name not in "BC" and sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
        return Labelled(values[:, order_of(rows, columns)], rows, rows)
    return Labelled(values, rows, columns)


def _beside(key: str, given: dict[str, Any]) -> Any:
    """Return the argument `key`, in the order of its table's labels if it is a pandas Series."""
    owners, (name, edge) = given[key], OWNERS[key]
    if hasattr(owners, "reindex") and _is_table(given.get(name)):
        labels = getattr(given[name], edge)
        return owners.reindex(labels) if set(owners.index) == set(labels) else owners
    return owners


def _laplacian(graph: Any, directed: bool) -> Labelled:
    """Return the Laplacian of a networkx graph, with the edge attribute `weight` as weights.

    The nodes keep the graph's own order.
    """
    from scipy.sparse import coo_array, diags_array

    if graph.is_directed() and not directed:
        raise InputError(
            "S is a directed graph; give S.to_undirected() if links go both ways, or pass "
            "directed=True to System.from_plant"
        )
    try:
        edges = Listing.of_networkx(graph)
    except (TypeError, ValueError) as error:
        raise InputError(f"S has an edge whose weight is not a number: {error}") from None
    links = coo_array((edges.weights, (edges.other, edges.one)), shape=(len(graph),) * 2)
    links = links if graph.is_directed() else links + links.T
    return Labelled((diags_array(links.sum(axis=1)) - links).tocsr(), list(edges.names))


def model_arguments(model: Any, dt: float | None, sensors: bool) -> tuple[dict[str, Any], Any]:
    """Read a python-control or SciPy state space, and return plain arguments and the time step.

    The arguments are A, B, C and dt. C is None without `sensors`, and dt is None unless the model
    is in continuous time.
    """
    if not all(hasattr(model, part) for part in ("A", "B", "C", "D", "dt")):
        raise InputError(
            f"model must be a state-space system of python-control or SciPy, not "
            f"{type(model).__name__}; its states say which node holds what"
        )
    # SciPy marks continuous time with dt = None. python-control marks it with 0, and uses None for
    # a time base that is left open.
    continuous = model.dt == 0 or (model.dt is None and (dt or not hasattr(model, "isctime")))
    step = None if continuous or model.dt is None or model.dt is True else float(model.dt)
    if continuous and dt is None:
        raise InputError("the model is in continuous time; give dt, the step at which to sample it")
    if not continuous and dt is not None and step not in (None, dt):
        raise InputError(f"the model is in discrete time, with the step {step:g}; leave out dt")
    if model.dt is None and not continuous:
        warnings.warn(
            "the model's dt is None, which leaves its time base open, and it is taken in discrete "
            "time; if it is continuous, give dt, the step at which to sample it",
            stacklevel=3,
        )
    if sensors and np.any(model.D):
        raise InputError(FEEDTHROUGH)
    arguments = {"A": model.A, "B": model.B, "dt": dt if continuous else None}
    return arguments | {"C": model.C if sensors else None}, step or dt


FEEDTHROUGH = (
    "D is not 0, and sensors here read y = Cx + v. The controller knows u, so subtract D u from y "
    "before it, and design with D = 0"
)
