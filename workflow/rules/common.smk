import json

ENVIRONMENT = wiring.environment
NUMBER = r"[-+.0-9e]+"


wildcard_constraints:
    source=r"[\w-]+",
    heterogeneity=NUMBER,
    sensor_noise=NUMBER,
    delay=NUMBER,
    nodes=r"\d+",
    method=r"\w+",
    code=r"[0-9a-f]+",
    norm=r"[a-z0-9]+",
    leading_tap=r"[a-z]+",
    taps=r"\d+",
    horizon=r"\d+|any",
    gamma=r"[-.0-9e]+|auto|any",
    solver=r"[a-z]+",
    seeds=PATTERN,
    reaches=PATTERN,


def as_json(wildcards):
    return json.dumps(dict(wildcards.items()))


def instances_to_solve(wildcards):
    return [ancient(path) for path in wiring.solve_inputs(wildcards)]


def instances_to_bound(wildcards):
    return [ancient(path) for path in wiring.floor_inputs(wildcards)]


def instances_to_export(wildcards):
    return [ancient(path) for path in plan.all_instance_files()]
