# How the jobs fan out. A wildcard holds one value, or a span such as F3-10 where small settings
# share a job. It is "any" where the method does not read the axis. {job} names the job.
PLANTS = "{family}/N{nodes}_seeds{seeds}.{job}"
REACHES = "{family}/N{nodes}_F{taps}_seeds{seeds}.{job}"
SETTINGS = "{method}/N{nodes}_F{taps}_n{horizon}_gamma{gamma}_seeds{seeds}.{job}"

# These jobs add files to results/instances and results/runs, under names that say what they read.
# That is known only once they have run, so their output for Snakemake is a flag.
FLAGS = experiment.run.scratch
DRAWN = f"{FLAGS}/instances/{PLANTS}"
BOUNDED = f"{FLAGS}/floors/{REACHES}"
SOLVED = f"{FLAGS}/solve/{SETTINGS}"
EVALUATED = f"{FLAGS}/evaluate/{SETTINGS}"
MEASURED = f"{FLAGS}/metrics/{SETTINGS}"

ENVIRONMENT = experiment.environment


def instances_of_the_job(wildcards):
    """The flags of the instances that a job needs, and that are not stored yet."""
    return expand(DRAWN, zip, **experiment.fan_out("instances", before=wildcards.job))


def solves_of_the_job(wildcards):
    """The flags of the solves whose designs a job evaluates, and that are not stored yet."""
    return expand(SOLVED, zip, **experiment.fan_out("solve", before=wildcards.job))


def folder_output(path):
    """A folder as an output. The user's own files may be in it, so it is updated and not emptied."""
    folder = update(directory(path))
    if path.endswith("figures"):
        return report(folder, patterns=["{figure}.png"], category="Figures")
    return folder
