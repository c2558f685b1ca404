rule instances:
    """Draw or read a block of systems, and diagonalise each."""
    input:
        wiring.instance_inputs,
    output:
        INSTANCE_FILE,
    log:
        log_of(INSTANCE_FILE),
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    resources:
        mem_mb=wiring.estimate.instance_memory,
        runtime=wiring.estimate.instance_minutes,
    params:
        task=wiring.task,
    shell:
        wiring.job("generate {output:q} {log:q} --task {params.task:q}")


rule floors:
    """Find the optimum and the floors of a block of systems, once for all methods."""
    input:
        instances_to_bound,
    output:
        FLOOR_FILE,
    log:
        log_of(FLOOR_FILE),
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    resources:
        mem_mb=wiring.estimate.floor_memory,
        runtime=wiring.estimate.floor_minutes,
    params:
        task=wiring.task,
    shell:
        wiring.job("floors {output:q} {log:q} --task {params.task:q} --inputs {input:q}")


rule solve:
    """Solve one setting on a block of seeds."""
    input:
        instances_to_solve,
    output:
        RUN_FILE,
    log:
        log_of(RUN_FILE),
    group:
        wiring.estimate.solve_group
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    resources:
        mem_mb=wiring.estimate.solve_memory,
        runtime=wiring.estimate.solve_minutes,
        attempt=wiring.attempt,
        lane=1,
    params:
        task=wiring.task,
    shell:
        wiring.job(
            "solve {output:q} {log:q} --attempt {resources.attempt}"
            " --task {params.task:q} --inputs {input:q}"
        )


rule metrics:
    """Measure one metric, or evaluate on the scenarios, the stored designs of one solve job."""
    input:
        designs_to_measure,
    output:
        METRIC_FILE,
    log:
        log_of(METRIC_FILE),
    group:
        wiring.estimate.metric_group
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    resources:
        mem_mb=wiring.estimate.solve_memory,
        runtime=wiring.estimate.solve_minutes,
        attempt=wiring.attempt,
        lane=1,
    params:
        task=wiring.task,
    shell:
        wiring.job(
            "measure {output:q} {log:q} --attempt {resources.attempt}"
            " --task {params.task:q} --inputs {input:q}"
        )
