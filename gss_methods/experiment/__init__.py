"""The pipeline: config, plan, jobs, results, figures and report."""
