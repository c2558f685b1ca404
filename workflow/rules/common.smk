ENVIRONMENT = wiring.environment


wildcard_constraints:
    plant=r"[^/]+/N\d+",
    method=r"\w+",
    code=r"[0-9a-f]+",
    setting=r"[^/]+",
    metric=r"\w+",
    version=r"[0-9a-f]+",
    seeds=PATTERN,
    reaches=PATTERN,


def instances_to_solve(wildcards):
    return [ancient(path) for path in wiring.solve_inputs(wildcards)]


def designs_to_measure(wildcards):
    return [ancient(path) for path in wiring.metric_inputs(wildcards)]


def instances_to_bound(wildcards):
    return [ancient(path) for path in wiring.floor_inputs(wildcards)]


def instances_to_export(wildcards):
    return [ancient(path) for path in plan.files("instances")]
