# Benchmarks of distributed controllers for graph symmetric systems. See config/README.md.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# In a checkout, plan with the code beside this file, whatever else is installed.
HERE = Path(str(workflow.current_basedir))
if (HERE / "gss_methods").is_dir():
    sys.path.insert(0, str(HERE))

from gss_methods.experiment.planning.wiring import prepare
from gss_methods.experiment.seeds import PATTERN
from gss_methods.experiment.paths import FLOOR_FILE, INSTANCE_FILE, METRIC_FILE, RUN_FILE, log_of

wiring = prepare(workflow, config)
plan = wiring.plan


rule all:
    input:
        [f"{plan.folder}/{name}" for name in wiring.outputs],
        wiring.figures,
    localrule: True


include: "workflow/rules/common.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"


onstart:
    wiring.start()
