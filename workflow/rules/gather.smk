# A rule's trigger is a file that the planner renews when the rule's outputs are out of date.


if not experiment.run.plot_aggregates:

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
    """Make the figures, the tables and the report. On a rerun it does the work of aggregate too."""
    input:
        ancient(f"{RESULTS}/results.parquet"),
        experiment.trigger("sweep"),
        experiment.trigger("plot"),
    output:
        experiment.plotted(),
        list(map(folder_output, experiment.plotted(are_folders=True))),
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
    """Ask for the self-contained report."""
    input:
        f"{RESULTS}/report.html",
    localrule: True


rule controllers:
    """Save every stable or simulated controller of the experiment."""
    input:
        f"{RESULTS}/results.parquet",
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
