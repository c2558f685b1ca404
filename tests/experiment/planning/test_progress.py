"""What the line of progress counts."""

from contextlib import chdir

from gss_methods.experiment.planning.progress import Progress


def test_a_run_counts_its_solves_or_else_its_evaluations_or_else_what_it_reuses(project, capsys):
    def before_and_after_the_jobs(**overrides):
        planned = project.plan(**overrides)
        with chdir(project.work):
            Progress(planned.run).stop()
            for name, job in planned.run.jobs.items():
                assert project.job(planned.run, job.rule, "--job", name) == 0
            Progress(planned.run).stop()
        lines = capsys.readouterr().err.splitlines()
        return [line.partition("] ")[2].rpartition(",")[0] for line in lines]

    assert before_and_after_the_jobs() == ["0 of 4 solves", "4 of 4 solves"]
    assert before_and_after_the_jobs(metrics=["disk_margin"]) == [
        "0 of 4 evaluations of stored designs",
        "4 of 4 evaluations of stored designs",
    ]
    assert before_and_after_the_jobs(seeds=1) == ["2 of 2 solves reused"] * 2
