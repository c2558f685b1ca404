"""The config's JSON schema, for editors. `make schema` writes it to config/schema.json."""

import json
import re
from typing import Any

from gss_methods.arguments.checks import AUTO
from gss_methods.experiment.config import Config
from gss_methods.experiment.config_files import pipeline_folder
from gss_methods.experiment.values import as_json


def config_schema() -> dict[str, Any]:
    """Build the JSON schema from `Config`, with each key's description from config/README.md."""
    table = (pipeline_folder() / "config/README.md").read_text(encoding="utf-8")
    meanings = dict(re.findall(r"^\| `(\w+)` \|[^|]*\| (.*) \|$", table, re.M))
    keys = {"gamma": {"const": AUTO, "description": "Short for `gammas: [auto]`."}}
    generated = Config.model_json_schema()
    for key, own in generated["properties"].items():
        default = own.pop("default")
        default = list(map(as_json, default)) if isinstance(default, list) else default
        if own.get("type") == "array":  # it takes one value too, and null if its default is empty
            own = {"anyOf": [own["items"], own, *([] if default else [{"type": "null"}])]}
        meaning = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", meanings[key])
        keys[key] = own | {"title": key, "description": meaning, "default": default}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An experiment of gss-methods",
        "type": "object",
        "properties": keys,
        "additionalProperties": False,
        "$defs": generated["$defs"],
    }


if __name__ == "__main__":
    print(json.dumps(config_schema(), indent=1))
