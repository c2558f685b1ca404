rule instances:
    """Draw or read a block of systems, and diagonalise each."""
    output:
        INSTANCE_FILE,
    log:
        log_of(INSTANCE_FILE),
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    resources:
        mem_mb=estimate.instance_memory,
        runtime=estimate.instance_minutes,
    params:
        wildcards=as_json,
    shell:
        "gss_job generate {output:q} {log:q} --wildcards {params.wildcards:q}"


rule solve:
    """Solve one setting on a block of seeds."""
    input:
        instances_of,
    output:
        RUN_FILE,
    log:
        log_of(RUN_FILE),
    group:
        estimate.solve_group
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    resources:
        mem_mb=estimate.solve_memory,
        runtime=estimate.solve_minutes,
    params:
        wildcards=as_json,
    shell:
        "gss_job solve {output:q} {log:q} --wildcards {params.wildcards:q} --inputs {input:q}"
