"""Where the files live that experiments share. Each path names all that its file depends on."""

SCENARIO_MARK = "scenarios+"
"""It starts the name of a folder of instances that holds their scenarios."""
INSTANCE_FOLDER = "results/instances/{plant}"
INSTANCE_FILE = INSTANCE_FOLDER + "/{seeds}.npz"
FLOOR_FOLDER = INSTANCE_FOLDER + "/floors-{code}/{seeds}"
FLOOR_FILE = FLOOR_FOLDER + "/{reaches}.parquet"
"""`reaches` is a block of the taps that a direct term may have, which is all a floor depends on."""
RUN_FOLDER = "results/runs/{plant}/{method}-{code}/{setting}"
RUN_FILE = RUN_FOLDER + "/{seeds}.parquet"
METRIC_FILE = RUN_FOLDER + "/{metric}.{version}/{seeds}.parquet"


def log_of(path: str) -> str:
    """Where the job that makes a shared file logs."""
    return path.replace("results/", "results/logs/", 1).rpartition(".")[0] + ".log"
