"""What to try when there is no stable controller."""

import logging
from typing import Any

from gss_methods.options import LARGEST_AUTO_GAMMA, MAX_UNKNOWNS
from gss_methods.synthesis import synthesize
from gss_methods.systems.system import System
from gss_methods.theory import smallest_gamma

log = logging.getLogger(__name__)

MOST_EXTRA_TAPS = 24


def advise(system: System, method: str, settings: dict[str, Any]) -> tuple[int | None, list[str]]:
    """The fewest taps at which robust SLS works, and changes that were tried and do work."""

    def works(name: str = "robust_sls", **changes: Any) -> bool:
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

    if method.startswith("robust") and settings["gamma"] != "auto":
        shape = {key: settings[key] for key in ("taps", "horizon", "norm", "leading_tap")}
        gamma = round((smallest_gamma(system, **shape) + 1) / 2, 3)
        if settings["gamma"] < gamma <= LARGEST_AUTO_GAMMA and works(gamma=gamma):
            advice.append(f"--gamma {gamma}")
    if robust and settings["norm"] == "l1" and works(norm="hinf"):
        advice.append("--norm hinf")
    if method != "refined" and works("refined"):
        advice.append("--method refined, stable by its poles but perhaps not certified")
    if robust and settings["leading_tap"] != "free" and works(leading_tap="free"):
        advice.append("--leading-tap free, which is not local")
    return fewest, advice or [f"a longer --horizon; no number of taps up to {limit} works"]
