"""The optimum and the floors of some instances, which are found once for all methods."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from gss_methods.bounds.floors import floors
from gss_methods.bounds.optimum import optimal_cost
from gss_methods.instances.store import instances_from
from gss_methods.systems.reach import Locality

log = logging.getLogger(__name__)


def find_floors(
    instances: Mapping[int, Path], seeds: Sequence[int], reaches: Sequence[int]
) -> list[list[dict[str, float]]]:
    """Return the optimum and the floors as one list for each reach, with a row for each seed.

    A value that is too large to compute is left out of its row.
    """
    found: list[list[dict[str, float]]] = [[] for _ in reaches]
    for seed, system, _ in instances_from(instances, seeds):
        log.info("finding the floors of seed %d", seed)
        optimum, error = optimal_cost(system)
        for reach, rows in zip(reaches, found, strict=True):
            filter_floor, local_floor = floors(system, Locality(reach))
            row = {
                "seed": seed,
                "optimal_cost": optimum,
                "optimal_cost_error": error,
                "filter_floor": filter_floor,
                "local_floor": local_floor,
            }
            rows.append({name: value for name, value in row.items() if not math.isnan(value)})
    return found
