# A rule's trigger is a file that the planner renews when the rule's outputs are out of date.


rule aggregate:
    """Gather the experiment's rows and summarise them over seeds."""
    input:
        experiment.trigger("sweep"),
        experiment.trigger("aggregate"),
    output:
        results=f"{RESULTS}/results.parquet",
        summary=f"{RESULTS}/summary.parquet",
        csv=report(f"{RESULTS}/summary.csv", category="Tables"),
        changes=f"{RESULTS}/changes.csv",
    log:
        f"{RESULTS}/logs/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        job=experiment.command,
    shell:
        "{params.job} aggregate --log {log:q}"


rule plot:
    """Draw the percentile plots as PNG and PDF, and write the tables for a paper."""
    input:
        rules.aggregate.output.summary,
        experiment.trigger("plot"),
    output:
        experiment.figures,
        [f"{RESULTS}/tables/{name}" for name in ("summary.tex", "paired.tex", "paired.csv")],
        tables=directory(f"{RESULTS}/tables"),
        folder=report(
            directory(f"{RESULTS}/figures"),
            patterns=["{figure}.png"],
            category="Figures",
        ),
    log:
        f"{RESULTS}/logs/plot.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        job=experiment.command,
    shell:
        "{params.job} plot --threads {threads} --log {log:q}"


rule report_page:
    """Write the self-contained report."""
    input:
        rules.aggregate.output.results,
        rules.aggregate.output.summary,
        rules.plot.output,
        experiment.trigger("report"),
    output:
        f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=experiment.command,
    shell:
        "{params.job} report --log {log:q}"


rule controllers:
    """Save every stable controller of the experiment."""
    input:
        rules.aggregate.output.results,
        experiment.trigger("export"),
    output:
        directory(f"{RESULTS}/controllers"),
    log:
        f"{RESULTS}/logs/controllers.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=experiment.command,
    shell:
        "{params.job} export --log {log:q}"
