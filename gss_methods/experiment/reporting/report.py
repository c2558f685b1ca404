"""The job that writes one self-contained page about an experiment."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from gss_methods.archive import atomic
from gss_methods.evaluation.judge import Status
from gss_methods.experiment.tables import read_table

MAX_UNSOLVED_ROWS = 200
SETTING = ["method", "norm", "leading_tap", "nodes", "taps", "horizon", "gamma"]
CAPTIONS = {
    "stable": "Share of stable controllers",
    "cost": "Closed-loop cost",
    "cost_ratio": "Cost over the centralised optimum",
    "seconds": "Solve time",
}


def write_report(folder: Path) -> None:
    table, metadata = read_table(
        folder / "results.parquet", [*SETTING, "seed", "status", "message"]
    )
    rows, summary = table.to_pandas(), read_table(folder / "summary.parquet")[0].to_pandas()
    unsolved = rows[rows["status"] == Status.UNSOLVED]
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    )
    text = page.render(
        metadata=metadata,
        name=metadata["config"]["name"],
        graph=summary["graph"].iloc[0],
        counts={status.value: int((rows["status"] == status).sum()) for status in Status},
        figures=[_figure(path) for path in sorted((folder / "figures").glob("*.png"), key=_rank)],
        summary=[_summary_cells(row) for row in summary.to_dict("records")],
        causes=unsolved["message"].value_counts().items(),
        unsolved=[
            list(map(_cell, row))
            for row in unsolved[[*SETTING, "seed", "message"]].head(MAX_UNSOLVED_ROWS).to_numpy()
        ],
        config=yaml.safe_dump(
            metadata["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )
    with atomic(folder / "report.html") as scratch:
        scratch.write_text(text, encoding="utf-8")


def _rank(path: Path) -> tuple[bool, str, int, str]:
    metric, _, axis = path.stem.partition("_vs_")
    axis = axis.partition("_page")[0]
    return axis != "taps", axis, list(CAPTIONS).index(metric), path.stem


def _figure(path: Path) -> dict[str, Any]:
    metric, _, axis = path.stem.partition("_vs_")
    data = path.read_bytes()
    axis = axis.replace("_page", ", page ").replace("_", " ")
    return {
        "caption": f"{CAPTIONS[metric]} against {axis}",
        "file": path.name,
        "wide": int.from_bytes(data[16:20]) > 1000,  # the width in the PNG header
        "data": base64.b64encode(data).decode(),
    }


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.5g}".replace("inf", "∞") if isinstance(value, float) else str(value)


def _summary_cells(row: dict[Any, Any]) -> list[str]:
    row = row | ({"gamma": "auto"} if row["gamma_auto"] else {})
    low, high = (_cell(round(row[f"cost_ratio_{q}"], 3)) for q in ("q25", "q75"))
    return [
        *(_cell(row[key]) for key in SETTING),
        f"{row['stable']} / {row['solves']}",
        f"{row['share_low']:.0%} to {row['share_high']:.0%}",
        _cell(row["certified"]),
        _cell(row["cost_median"]),
        _cell(round(row["cost_ratio_median"], 3)),
        f"{low} to {high}",
        f"{row['seconds_median']:.2g}",
    ]
