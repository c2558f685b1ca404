rule instances:
    """Draw or read the plants, or their scenarios, for some sizes and seeds."""
    output:
        touch(DRAWN),
    log:
        f"results/logs/instances/{PLANTS}.log",
    conda:
        ENVIRONMENT
    threads: experiment.threads
    resources:
        mem_mb=experiment.memory,
        runtime=experiment.minutes,
        attempt=experiment.attempt,
    params:
        job=experiment.command,
    shell:
        "{params.job} instances --job {wildcards.job} --attempt {resources.attempt} --log {log:q}"


rule floors:
    """Find the optimum and the floors of those plants, once for all methods."""
    input:
        instances_of_the_job,
    output:
        touch(BOUNDED),
    log:
        f"results/logs/floors/{REACHES}.log",
    conda:
        ENVIRONMENT
    threads: experiment.threads
    resources:
        mem_mb=experiment.memory,
        runtime=experiment.minutes,
        attempt=experiment.attempt,
    params:
        job=experiment.command,
    shell:
        "{params.job} floors --job {wildcards.job} --attempt {resources.attempt} --log {log:q}"


rule solve:
    """Solve some settings of one method on a block of seeds, and measure the designs."""
    input:
        instances_of_the_job,
    output:
        touch(SOLVED),
    log:
        f"results/logs/solve/{SETTINGS}.log",
    conda:
        ENVIRONMENT
    threads: experiment.threads
    resources:
        mem_mb=experiment.memory,
        runtime=experiment.minutes,
        attempt=experiment.attempt,
    params:
        job=experiment.command,
    shell:
        "{params.job} solve --job {wildcards.job} --attempt {resources.attempt} --log {log:q}"


rule evaluate:
    """Evaluate designs under an input limit or on another plant, and measure them there."""
    input:
        instances_of_the_job,
        solves_of_the_job,
    output:
        touch(EVALUATED),
    log:
        f"results/logs/evaluate/{SETTINGS}.log",
    conda:
        ENVIRONMENT
    threads: experiment.threads
    resources:
        mem_mb=experiment.memory,
        runtime=experiment.minutes,
        attempt=experiment.attempt,
    params:
        job=experiment.command,
    shell:
        "{params.job} evaluate --job {wildcards.job} --attempt {resources.attempt} --log {log:q}"


rule metrics:
    """Measure designs that are stored already: by a new metric, or on new scenarios."""
    input:
        instances_of_the_job,
    output:
        touch(MEASURED),
    log:
        f"results/logs/metrics/{SETTINGS}.log",
    conda:
        ENVIRONMENT
    threads: experiment.threads
    resources:
        mem_mb=experiment.memory,
        runtime=experiment.minutes,
        attempt=experiment.attempt,
    params:
        job=experiment.command,
    shell:
        "{params.job} metrics --job {wildcards.job} --attempt {resources.attempt} --log {log:q}"


if experiment.run.jobs:

    rule sweep:
        """Fan out over all the seeds, sizes, F, n and gamma that have no current result."""
        input:
            expand(DRAWN, zip, **experiment.fan_out("instances")),
            expand(BOUNDED, zip, **experiment.fan_out("floors")),
            expand(SOLVED, zip, **experiment.fan_out("solve")),
            expand(EVALUATED, zip, **experiment.fan_out("evaluate")),
            expand(MEASURED, zip, **experiment.fan_out("metrics")),
        output:
            touch(experiment.trigger("sweep")),
        localrule: True
