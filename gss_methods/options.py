"""The choices and limits that the library, the config and the command line share."""

import difflib
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from math import inf
from typing import Literal, get_args

from gss_methods.errors import InputError

Norm = Literal["hinf", "l1"]
Solver = Literal["native", "clarabel", "scs", "mosek"]
LeadingTap = Literal["free", "scalar", "identity"]
NORMS: tuple[Norm, ...] = get_args(Norm)
SOLVERS: tuple[Solver, ...] = get_args(Solver)
LEADING_TAPS: tuple[LeadingTap, ...] = get_args(LeadingTap)
COMBINATIONS = ("mean", "sum", "largest", "none")
"""What to make of the weights of a pair of nodes that a graph file lists more than once."""
SUSCEPTANCE = "susceptance"
COUPLING = "coupling"
"""In place of a graph file: the links are those of the plant itself."""
AXES = ("norm", "leading_tap", "taps", "horizon", "gamma", "solver", "delay")
"""The settings of `synthesize` that a method may name in its own AXES."""
SCENARIOS = "scenarios"
"""A method that names this in its AXES can design for several plants."""

AUTO = "auto"
LARGEST_AUTO_GAMMA = 0.999
MAX_NODES = 10_000
"""For a dense eigendecomposition of S."""
MAX_SPARSE_NODES = 5_000_000
MAX_NODE_STATES = 12
MAX_WHOLE_STATES, MAX_WHOLE_ORDER = 256, 4_000
"""For filters on a plant with no modes: its states, and its states times the horizon."""
DENSE_STATES = 2_000
"""For a dense Riccati equation or matrix exponential."""
MEMORY_STATES = 1_000
"""For a search that gives each node a memory, which doubles the order of the loop."""
MAX_SPARSE_STATES = 500_000
"""For node-wise responses, which take about 27 kB a state at three taps and a horizon of ten."""
DENSE_ORDER = 3_000
"""For the poles of a loop that does not split by mode."""
SECOND_OPINION_ORDER = 300
"""Up to this order, every stable loop and every optimum is checked again on dense matrices."""
MAX_SCENARIOS, MAX_SCENARIO_ENTRIES = 1_000, 8_000_000
"""Their number; and that number plus one, times the squared order of the loop. A search holds some
40 powers of each loop, which is 2.5 GB at this limit."""
MAX_HORIZON = 200
MAX_UNKNOWNS = 10_000
DEFAULT_TOLERANCE = 5e-3


@dataclass(frozen=True)
class Hints:
    """What the command line or a config adds to a plant's file."""

    graph: str | None = None
    weights: str | None = None
    dt: float | None = None
    sensor_noise: float | None = None
    ignore: tuple[str, ...] = ()
    directed: bool = False


def backend(norm: str, solver: str, scalar: bool = True) -> str:
    """The module that solves a robust program, on `scalar` blocks or on larger ones.

    It is imported by name so that CVXPY loads only on request, and so that a result's code
    fingerprint covers just the solver that made it.
    """
    native = "barrier" if norm == "hinf" and not scalar else norm
    return f"gss_methods.solvers.convex.{native if solver == 'native' else 'cvxpy_model'}"


def suggestion(word: object, known: Collection[str]) -> str:
    """The likely fix for a word that is not among `known`."""
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    guess = f"did you mean '{close[0]}'? " if close else ""
    return f"{guess}(one of: {', '.join(known)})"


def check_choice(name: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {name} {value!r}; {suggestion(value, known)}")
    return value


def check_count(name: str, value: object, largest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not 1 <= int(value) <= largest:
        raise InputError(f"{name} must be from 1 to {largest}, not {value}")
    return int(value)


def check_seed(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"a seed must be a whole number, not {value!r}")
    if not 0 <= int(value) < 2**32:
        raise InputError(f"a seed must be from 0 to 2^32 - 1, not {value}")
    return int(value)


def check_gamma(value: object) -> float | None:
    """Gamma as a number, or None for "auto"."""
    if isinstance(value, str) and value == AUTO:
        return None
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(
            f"gamma must lie strictly between 0 and 1 (0.98, say) or be 'auto', not {value!r}"
        )
    return float(value)


def check_amount(name: str, value: object, meaning: str) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 <= float(value) < inf
    ):
        raise InputError(f"{name} is {meaning}, and must be a number from 0 up, not {value!r}")
    return abs(float(value))


def check_delay(value: object) -> float:
    return check_amount("delay", value, "the steps that a hop takes")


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
