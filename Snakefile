# Benchmarks of distributed controllers for graph symmetric systems. See config/README.md.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# In a checkout, plan with the code beside this file, whatever else is installed.
if Path(workflow.basedir, "gss_methods").is_dir():
    sys.path.insert(0, str(workflow.basedir))

from gss_methods.experiment.planning import wiring

plan = wiring.prepare(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"


rule all:
    default_target: True
    input:
        plan.run_files,
        plan.stamp,
        f"{plan.folder}/report.html",
        [f"{plan.folder}/controllers"] if plan.config.save_controllers else [],
    localrule: True


onstart:
    wiring.record(plan)


onsuccess:
    print(wiring.closing_message(plan), file=sys.stderr)
