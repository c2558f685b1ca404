"""What to try when there is no stable controller, or a needlessly costly one."""

import logging
from typing import Any

from gss_methods.evaluation.judge import Design
from gss_methods.options import AUTO, LARGEST_AUTO_GAMMA, MAX_UNKNOWNS
from gss_methods.registry import built_in_methods, find_method
from gss_methods.synthesis import obstacle, synthesize
from gss_methods.systems.optimum import optimal_cost
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System
from gss_methods.theory import smallest_gamma

log = logging.getLogger(__name__)

MOST_EXTRA_TAPS = 24
NODEWISE = ("sparse_gain", "local_sls", "truncated_gain")
WITH_MEMORY = ("local_lqg", "filter_lqg")
"""A search that fails is slow, and so these are tried only if nothing else works."""
QUICK_STATES = 64
"""On a larger plant with no modes, each further filter design would take a minute, and on
any, so might a search with memory."""
WORTH_SAYING = 1.02


def advise(system: System, method: str, settings: dict[str, Any]) -> tuple[int | None, list[str]]:
    """The fewest taps at which robust SLS works, and changes that were tried and do work."""
    scope = Scope.of(system)

    def works(name: str = "robust_sls", **changes: Any) -> bool:
        slow = name not in NODEWISE and not scope.symmetric and scope.states > QUICK_STATES
        slow = slow or (name == "local_lqg" and scope.states > QUICK_STATES)
        if (
            slow
            or name not in built_in_methods()
            or obstacle(find_method(name), scope, settings | changes)
        ):
            return False
        log.info("looking for settings that work: %s %s", name, changes)
        return synthesize(system, name, **(settings | changes)).status == "stable"

    taps, advice = settings["taps"], []
    robust = method in ("robust_sls", "robust_projection", "refined")
    limit = min(system.nodes, taps + MOST_EXTRA_TAPS, MAX_UNKNOWNS // (2 * settings["horizon"]))
    # Feasibility is monotone in the taps, so stride ahead and then bisect.
    failing, fewest, stride = taps if robust else 0, None, 1
    while failing < limit and fewest != failing + 1:
        trial = (failing + fewest) // 2 if fewest else min(failing + stride, limit)
        failing, fewest = (failing, trial) if works(taps=trial) else (trial, fewest)
        stride *= 2
    if fewest:
        switch = "" if method.startswith("robust") else "--method robust_sls "
        advice.append(f"{switch}--taps {fewest}, the fewest taps that work")

    if (
        method.startswith("robust")
        and settings["gamma"] != AUTO
        and works(gamma=LARGEST_AUTO_GAMMA)
    ):
        shape = {key: settings[key] for key in ("taps", "horizon", "norm", "leading_tap", "delay")}
        gamma = round((smallest_gamma(system, **shape) + 1) / 2, 3)
        if settings["gamma"] < gamma <= LARGEST_AUTO_GAMMA and works(gamma=gamma):
            advice.append(f"--gamma {gamma}")
    if robust and settings["norm"] == "l1" and works(norm="hinf"):
        advice.append("--norm hinf")
    if method != "refined" and works("refined"):
        advice.append("--method refined, stable by its poles but perhaps not certified")
    for name in NODEWISE:
        if name != method and works(name):
            advice.append(f"--method {name}, node-wise on the same hops")
    for name in WITH_MEMORY:
        if not advice and name != method and works(name):
            advice.append(f"--method {name}, which gives each node a memory")
    if not fewest and taps < system.nodes and not robust and works(method, taps=taps + 1):
        advice.append(f"--taps {taps + 1}")
    if settings["delay"] and works(method, delay=0.0):
        advice.append("a faster network, as it works with --delay 0")
    if robust and settings["leading_tap"] != "free" and works(leading_tap="free"):
        advice.append("--leading-tap free, which is not local")
    return fewest, advice or ["more --taps or a longer --horizon; nothing that was tried works"]


def cheaper(system: System, method: str, settings: dict[str, Any], design: Design) -> list[str]:
    """With the identity for a leading tap, a large gamma lowers the nominal cost, not the true."""
    if (method, settings["leading_tap"]) != ("robust_sls", "identity") or settings["gamma"] == AUTO:
        return []
    if not design.cost > WORTH_SAYING * optimal_cost(system)[0]:
        return []
    return [
        f"--gamma {AUTO}: with an identity leading tap, a fixed gamma is often far from the best"
    ]
