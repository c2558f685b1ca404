import json

from gss_methods.experiment.planning import resources as estimate
from gss_methods.experiment import seeds as seed_blocks
from gss_methods.experiment.setting import INSTANCE_FILE, RUN_FILE, log_of

ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))

shell.prefix(
    'set -euo pipefail; gss_job() {{ "$GSS_PYTHON" -P -m gss_methods.experiment.jobs.main "$@"; }}; '
)


wildcard_constraints:
    source=r"[\w-]+",
    nodes=r"\d+",
    method=r"\w+",
    code=r"[0-9a-f]+",
    norm=r"[a-z0-9]+",
    leading_tap=r"[a-z]+",
    taps=r"\d+",
    horizon=r"\d+|any",
    gamma=r"[-.0-9e]+|auto|any",
    solver=r"[a-z]+",
    seeds=seed_blocks.PATTERN,


def as_json(wildcards):
    return json.dumps(dict(wildcards.items()))


def instances_of(wildcards):
    # A path names all that its file depends on, so the file's time means nothing.
    seeds = seed_blocks.block_seeds(wildcards.seeds)
    return [ancient(path) for path in plan.instance_files(int(wildcards.nodes), seeds)]


def instances_to_export(wildcards):
    return [ancient(path) for path in plan.all_instance_files()]
