"""From rows to a summary, figures and a report."""
