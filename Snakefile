# Benchmarks of distributed controllers for graph symmetric systems. See config/README.md.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, plan with the code beside this file, whatever else is installed.
HERE = Path(str(workflow.current_basedir))
if (HERE / "gss_methods").is_dir():
    sys.path.insert(0, str(HERE))

from gss_methods.experiment.planning.wiring import Experiment

# This checks the config, finds the stored results that are still current, and plans the rest.
experiment = Experiment(workflow, config)
RESULTS = experiment.folder


include: "workflow/rules/common.smk"


rule all:
    input:
        experiment.paths(["aggregate", *experiment.run.products]),
        [f"{RESULTS}/controllers"] if experiment.run.config["save_controllers"] else [],
    localrule: True


include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"


onstart:
    experiment.start()
