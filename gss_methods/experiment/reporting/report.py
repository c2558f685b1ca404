"""The job that puts an experiment's figures and tables on one self-contained page."""

import base64
import json
from pathlib import Path

import jinja2
import yaml

from gss_methods.support.archive import atomic

CONTENTS = ".report.json"
"""The file in tables/ that holds all that the report says.

The job that draws the figures writes it, since that job has the rows at hand.
"""


def write_report(folder: Path) -> None:
    contents = json.loads((folder / "tables" / CONTENTS).read_bytes())
    for figure in contents["figures"]:
        figure["data"] = base64.b64encode(
            (folder / "figures" / figure["file"]).read_bytes()
        ).decode()
    config, versions = contents["metadata"]["config"], contents["metadata"]["versions"]
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    )
    text = template.render(
        contents,
        name=config["name"],
        versions={"header": ["Package", "Version"], "rows": versions.items(), "labels": 2},
        config=yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True),
    )
    with atomic(folder / "report.html") as scratch:
        scratch.write_text(text, encoding="utf-8")
