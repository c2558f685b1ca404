rule aggregate:
    """Gather the experiment's rows and summarise them over seeds."""
    input:
        plan.run_files,
        code=wiring.sources("jobs.aggregate"),
    output:
        stamp=plan.stamp,
        results=f"{plan.folder}/results.parquet",
        summary=f"{plan.folder}/summary.parquet",
        csv=report(f"{plan.folder}/summary.csv", category="Tables"),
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
        "gss_job aggregate {output.stamp:q} {log:q}"


rule plot:
    """Draw the percentile plots, as PNG and PDF."""
    input:
        summary=rules.aggregate.output.summary,
        code=wiring.sources("reporting.figures"),
    output:
        report(
            directory(f"{plan.folder}/figures"),
            patterns=["{figure}.png"],
            category="Figures",
        ),
    log:
        f"{plan.folder}/logs/plot.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        "gss_job plot {output:q} {log:q} --inputs {input.summary:q}"


rule report_page:
    """Write the self-contained report."""
    input:
        rules.aggregate.output.results,
        rules.aggregate.output.summary,
        rules.plot.output,
        code=[*wiring.sources("reporting.report"), wiring.REPORT_TEMPLATE],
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
        "gss_job report {output:q} {log:q}"


rule controllers:
    """Save every stable controller of the experiment."""
    input:
        instances_to_export,
        results=rules.aggregate.output.results,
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
        "gss_job export {output:q} {log:q}"
