"""The job that writes one self-contained page about an experiment."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from gss_methods.archive import atomic
from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.axes import axis_named
from gss_methods.experiment.reporting.looks import setting_label
from gss_methods.experiment.reporting.pages import PROFILE, Page, telling_levels
from gss_methods.experiment.reporting.summary import pages_of, prepared, settings_of, with_ratios
from gss_methods.experiment.reporting.winners import Contest, winners
from gss_methods.experiment.tables import read_table

MAX_UNSOLVED_ROWS = 200
CONTESTS = ("Best strictly local", "Best with a free tap (not local)")
CAPTIONS = {
    "stable": "Share of stable controllers",
    "cost": "Closed-loop cost",
    "cost_ratio": "Cost over the centralised optimum",
    "seconds": "Solve time",
    PROFILE: "Share of instances within a factor of the optimum",
}


def write_report(folder: Path) -> None:
    table, metadata = read_table(folder / "results.parquet")
    rows = prepared(with_ratios(table.to_pandas()))
    summary = prepared(read_table(folder / "summary.parquet")[0].to_pandas())
    unsolved = rows[rows["status"] == Status.UNSOLVED]
    contests = winners(rows)
    held = [k for k in range(len(CONTESTS)) if any(both[k] for _, *both in contests)]
    first = contests[0][0]
    varying = [key for key in first if any(fixed[key] != first[key] for fixed, *_ in contests)]
    setting = ["method", "norm", *telling_levels(settings_of(summary))]
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    )
    text = template.render(
        metadata=metadata,
        name=metadata["config"]["name"],
        graph=", ".join(summary["graph"].unique()),
        setting=[axis_named(key).title for key in setting],
        counts={status.value: int((rows["status"] == status).sum()) for status in Status},
        figures=[_figure(folder, page) for page in pages_of(summary)],
        contests=[CONTESTS[k] for k in held],
        winners=[
            _winner_cells({key: fixed[key] for key in varying}, *(both[k] for k in held))
            for fixed, *both in contests
        ],
        throughout=setting_label({key: v for key, v in first.items() if key not in varying}),
        any_free=1 in held,
        estimated=bool(rows["estimated"].any()),
        summary=[_summary_cells(row, setting) for row in summary.to_dict("records")],
        causes=unsolved["message"].value_counts().items(),
        unsolved=[
            list(map(_cell, row))
            for row in unsolved[[*setting, "seed", "message"]].head(MAX_UNSOLVED_ROWS).to_numpy()
        ],
        config=yaml.safe_dump(
            metadata["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )
    with atomic(folder / "report.html") as scratch:
        scratch.write_text(text, encoding="utf-8")


def _figure(folder: Path, page: Page) -> dict[str, Any]:
    path = folder / "figures" / f"{page.name}.png"
    number = page.name.partition("_page")[2]
    against = f" against {page.axis.replace('_', ' ')}" * (page.metric != PROFILE)
    return {
        "caption": CAPTIONS[page.metric] + against + (f", page {int(number)}" if number else ""),
        "file": path.name,
        "columns": min(len(page.facets), 4),
        "data": base64.b64encode(path.read_bytes()).decode(),
    }


def _winner_cells(fixed: dict[str, Any], *contests: Contest | None) -> list[str]:
    cells = [setting_label(fixed) or "all"]
    for contest in contests:
        if not contest:
            cells += ["–"] * 3
            continue
        won, tied, lost = contest.record
        rival = f"{contest.runner_up}: {won}–{tied}–{lost}" + " (not clear)" * (not contest.clear)
        winner = "tie: " * (bool(contest.runner_up) and won == lost) + contest.winner
        cells += [
            winner,
            _cell(round(contest.median_ratio, 3)),
            rival if contest.runner_up else "no rival",
        ]
    return cells


def _cell(value: Any) -> str:
    if pd.isna(value) or value == "":
        return "–"
    return f"{value:.5g}".replace("inf", "∞") if isinstance(value, float) else str(value)


def _summary_cells(row: dict[Any, Any], setting: list[str]) -> list[str]:
    low, high = (_cell(round(row[f"cost_ratio_{q}"], 3)) for q in ("q25", "q75"))
    return [
        *(_cell(row[key]) for key in setting),
        f"{row['stable']} / {row['solves']}",
        f"{row['share_low']:.0%} to {row['share_high']:.0%}",
        _cell(row["certified"]),
        _cell(row["cost_median"])
        + f" ± {row['cost_error_median']:.2g} (estimate)"
        * bool(row["estimated"] and row["stable"]),
        _cell(round(row["cost_ratio_median"], 3)),
        f"{low} to {high}",
        _cell(round(row["filter_floor_ratio_median"], 3)),
        _cell(round(row["local_floor_ratio_median"], 3)),
        _cell(row["messages_per_step_median"]),
        f"{row['seconds_median']:.2g}",
    ]
