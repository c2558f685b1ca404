"""Advice on what to try when there is no stable controller, or a needlessly costly one."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.limits import MAX_UNKNOWNS
from gss_methods.arguments.settings import LARGEST_AUTO_GAMMA
from gss_methods.bounds.optimum import optimal_cost
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.plugins.registry import built_in_methods, find_method
from gss_methods.problem import Problem
from gss_methods.solvers.convex.dispatch import least_norm
from gss_methods.solvers.program import Program
from gss_methods.support.worker import NoAnswer, Worker
from gss_methods.synthesis import obstacle, solve

log = logging.getLogger(__name__)

MOST_EXTRA_TAPS = 24
NODEWISE = ("sparse_gain", "local_sls", "truncated_gain")
WITH_MEMORY = ("local_lqg", "filter_lqg")
"""The methods with a memory. They are slow to fail, and so are tried only if nothing else works."""
ADVICE_SECONDS = 5.0
WORTH_SAYING = 1.02
"""The cost ratio above which `cheaper` gives its advice."""


def advise(problem: Problem, method: str) -> tuple[int | None, list[str]]:
    """Return the fewest taps at which robust SLS works, and the changes that were found to work.

    The search runs in a process of its own, which is ended after a few seconds.
    """
    fewest, advice, deadline = None, list[str](), time.monotonic() + ADVICE_SECONDS
    log.info("looking for settings that work")
    with Worker(partial(_working_changes, problem, method)) as worker:
        with suppress(NoAnswer, InputError, MemoryError):  # it is done, or time is up
            while True:
                text, taps = worker.receive(deadline - time.monotonic())
                fewest, advice = taps or fewest, [*advice, text]
    tried = f"nothing that could be tried in {ADVICE_SECONDS:g} s works"
    return fewest, advice or [f"more --taps or a longer --horizon; {tried}"]


def _working_changes(problem: Problem, method: str) -> Iterator[tuple[str, int | None]]:
    """Yield each change that works as a line of advice, paired with a number of taps or None.

    Only the advice about the fewest taps has that number.
    """
    system, found = problem.system, False

    def works(name: str = "robust_sls", **changes: Any) -> bool:
        nonlocal found
        changed = replace(problem, **changes)
        if name not in built_in_methods() or obstacle(find_method(name), changed):
            return False
        has_cost = solve(changed, find_method(name)).status.has_cost
        found = found or has_cost
        return has_cost

    def nodewise() -> Iterator[tuple[str, None]]:
        for name in NODEWISE:
            if name != method and works(name):
                yield f"--method {name}, node-wise on the same hops", None

    if not system.graph_symmetric:  # filters are slow on such a plant, and may use up the time
        yield from nodewise()
    taps = problem.taps
    robust = method in ("robust_sls", "robust_projection", "refined")
    limit = min(system.nodes, taps + MOST_EXTRA_TAPS, MAX_UNKNOWNS // (2 * problem.horizon))
    # Feasibility is monotone in the taps, so stride ahead and then bisect.
    failing, fewest, stride = taps if robust else 0, None, 1
    while failing < limit and fewest != failing + 1:
        trial = (failing + fewest) // 2 if fewest else min(failing + stride, limit)
        failing, fewest = (failing, trial) if works(taps=trial) else (trial, fewest)
        stride *= 2
    if fewest:
        switch = "" if method.startswith("robust") else "--method robust_sls "
        yield f"{switch}--taps {fewest}, the fewest taps that work", fewest

    if method.startswith("robust") and problem.gamma and works(gamma=LARGEST_AUTO_GAMMA):
        least = least_norm(Program.least_cost(replace(problem, gamma=None)))
        gamma = round((least + 1) / 2, 3)
        if problem.gamma < gamma <= LARGEST_AUTO_GAMMA and works(gamma=gamma):
            yield f"--gamma {gamma}", None
    if robust and problem.norm == "l1" and works(norm="hinf"):
        yield "--norm hinf", None
    if method != "refined" and works("refined"):
        is_linear = problem.input_limit == math.inf and not problem.loss
        proof = ", stable by its poles but perhaps not certified" if is_linear else ""
        yield f"--method refined{proof}", None
    if system.graph_symmetric:
        yield from nodewise()
    for name in WITH_MEMORY:
        if not found and name != method and works(name):
            yield f"--method {name}, which gives each node a memory", None
    if not fewest and taps < system.nodes and not robust and works(method, taps=taps + 1):
        yield f"--taps {taps + 1}", None
    if problem.delay and works(method, delay=0.0):
        yield "a faster network, as it works with --delay 0", None
    if problem.input_limit < math.inf and works(method, input_limit=math.inf):
        yield "a larger --input-limit, as it works with none", None
    if problem.loss and works(method, loss=0.0):
        yield "a lower --loss, as it works with none", None
    if robust and problem.leading_tap != "free" and works(leading_tap="free"):
        yield "--leading-tap free, which is not local", None


def cheaper(problem: Problem, method: str, design: Design) -> list[str]:
    """Return advice to use gamma "auto", if a fixed gamma may be why robust SLS is costly.

    With the identity as the leading tap, a large gamma lowers the nominal cost, but not the true
    one.
    """
    if (method, problem.leading_tap) != ("robust_sls", "identity") or problem.gamma is None:
        return []
    # Under an input limit or a loss, gamma is not why it is costly.
    if design.status != Status.STABLE or design.loss:
        return []
    if not design.cost > WORTH_SAYING * optimal_cost(problem.system)[0]:
        return []
    return [
        f"--gamma {AUTO}: with an identity leading tap, a fixed gamma is often far from the best"
    ]
