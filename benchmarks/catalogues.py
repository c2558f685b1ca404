"""Are statuses, costs, optima and floors right on the tests' two catalogues of seeded plants?

It is run by `robustness.py --plants units`, `--plants sensors` and `--plants textbook`.
"""

import sys
import traceback
from collections import Counter
from concurrent.futures import Executor
from functools import partial

from common import ROOT, check_target, require

sys.path.append(str(ROOT / "tests"))
import odd_plants
import textbook

CATALOGUES = {
    "units": (odd_plants.check, "stable in plain units", 2),
    "sensors": (partial(odd_plants.check, sensors=True), "stable in plain units", 2),
    "textbook": (textbook.check, "stable, or stabilised from another step or noise", 1),
}
"""Each with its check, what makes a plant easy, and the percentage of those that may be lost."""


def outcome(catalogue: str, seed: int) -> tuple[str, bool, str]:
    try:
        status, lost, fault = CATALOGUES[catalogue][0](seed)
    except Exception:
        status, lost, fault = "traceback", False, traceback.format_exc()
    if fault or lost:
        print(f"seed {seed}: {fault or 'unsolved'}", flush=True)
    return status, lost, fault


def run(pool: Executor, catalogue: str, count: int) -> bool:
    statuses, lost, faults = zip(*pool.map(partial(outcome, catalogue), range(count)), strict=True)
    print(dict(Counter(statuses)))
    _, easy, most = CATALOGUES[catalogue]
    met = check_target(f"% unsolved, though {easy}", 100 * sum(lost) / count, most=most)
    require(f"none of {len(faults)} plants gives a wrong result or a traceback", not any(faults))
    return met
