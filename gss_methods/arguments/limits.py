"""The largest problems that the library takes. docs/library.md lists them for users."""

from gss_methods.errors import InputError

MAX_NODES = 10_000
"""The most nodes for which S is diagonalised, which takes a dense matrix."""
MAX_SPARSE_NODES = 5_000_000
MAX_NODE_STATES = 12
MAX_WHOLE_STATES, MAX_WHOLE_ORDER = 256, 4_000
"""The most states, and states times horizon, for filters on a plant that has no modes."""
DENSE_STATES = 2_000
"""The most states for a dense Riccati equation or matrix exponential."""
MEMORY_STATES = 1_000
"""The most states for a search that gives each node a memory, which doubles the loop's order."""
MAX_SPARSE_STATES = 500_000
"""The most states for node-wise responses. Each takes about 27 kB at F = 3 and n = 10."""
DENSE_ORDER = 3_000
"""The largest order of a loop whose poles are found as those of one dense matrix."""
SECOND_OPINION_ORDER = 300
"""The largest order at which every stable loop and optimum is checked again on dense matrices."""
MAX_SCENARIOS, MAX_SCENARIO_ENTRIES = 1_000, 8_000_000
"""The most scenarios, and the largest product of the number of plants and the squared loop order.

A search holds some 40 powers of each loop, which is 2.5 GB at this limit.
"""
MAX_LOSS_ORDER, MAX_LOSS_TERMS = 1_000, 30_000_000
"""The largest order of a loop that loses packets, and the most terms in its messages' covariance.

Each step of the solver takes a dense Lyapunov equation of that order.
"""
MAX_HORIZON = 200
MAX_UNKNOWNS = 10_000


def check_size(nodes: int, what: str, limit: int = MAX_NODES, advice: str = "") -> None:
    if nodes > limit:
        raise InputError(
            f"{what} has {nodes:,} nodes; the limit is {limit:,}. {advice}".strip(". ")
        )


def check_unknowns(taps: int, horizon: int) -> None:
    if 2 * taps * horizon > MAX_UNKNOWNS:
        raise InputError(
            f"taps = {taps} and horizon = {horizon} give {2 * taps * horizon:,} unknowns; "
            f"the limit is {MAX_UNKNOWNS:,}, so lower one of them"
        )
