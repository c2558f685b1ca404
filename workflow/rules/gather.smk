rule aggregate:
    """Gather the experiment's rows and summarise them over seeds."""
    input:
        plan.gathered,
        wiring.marker("aggregate"),
    output:
        results=f"{plan.folder}/results.parquet",
        summary=f"{plan.folder}/summary.parquet",
        csv=report(f"{plan.folder}/summary.csv", category="Tables"),
        changes=f"{plan.folder}/changes.csv",
    log:
        f"{plan.folder}/logs/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    shell:
        wiring.job("aggregate {output.results:q} {log:q}")


rule plot:
    """Draw the percentile plots as PNG and PDF, and write the tables for a paper."""
    input:
        rules.aggregate.output.summary,
        wiring.marker("plot"),
    output:
        wiring.figures,
        [f"{plan.folder}/tables/{name}" for name in ("summary.tex", "paired.tex", "paired.csv")],
        tables=directory(f"{plan.folder}/tables"),
        folder=report(
            directory(f"{plan.folder}/figures"),
            patterns=["{figure}.png"],
            category="Figures",
        ),
    log:
        f"{plan.folder}/logs/plot.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        wiring.job("plot {output.folder:q} {log:q} --threads {threads}")


rule report_page:
    """Write the self-contained report."""
    input:
        rules.aggregate.output.results,
        rules.aggregate.output.summary,
        rules.plot.output,
        wiring.marker("report"),
    output:
        f"{plan.folder}/report.html",
    log:
        f"{plan.folder}/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        wiring.job("report {output:q} {log:q}")


rule controllers:
    """Save every stable controller of the experiment."""
    input:
        instances_to_export,
        rules.aggregate.output.results,
        wiring.marker("export"),
    output:
        directory(f"{plan.folder}/controllers"),
    log:
        f"{plan.folder}/logs/controllers.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        wiring.job("export {output:q} {log:q}")
