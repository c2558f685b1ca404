"""The job that finds the optimum and the floors of a block of instances, for all methods."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

from gss_methods.experiment.columns import types_from
from gss_methods.experiment.rows import write_job_file
from gss_methods.instances.store import read_instances
from gss_methods.systems.floors import floors
from gss_methods.systems.optimum import optimal_cost
from gss_methods.systems.reach import Locality

log = logging.getLogger(__name__)

REFERENCES = types_from("reference")


def find_floors(
    output: Path, instances: Path, seeds: Sequence[int], reaches: Sequence[int]
) -> None:
    """A row for each seed and reach. What is too large to compute is null."""
    rows = []
    for seed, system, _ in read_instances(instances, seeds):
        log.info("finding the floors of seed %d", seed)
        optimum = optimal_cost(system)
        for reach in reaches:
            figures = zip(REFERENCES, (*optimum, *floors(system, Locality(reach))), strict=True)
            known = {name: value for name, value in figures if not math.isnan(value)}
            rows.append({"seed": seed, "reach": reach} | known)
    columns = {"seed": "int64", "reach": "int64"} | REFERENCES
    write_job_file(output, rows, columns)
