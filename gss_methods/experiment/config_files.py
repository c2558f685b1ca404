"""Reading YAML files and overrides into a checked config."""

import glob
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, validate
from gss_methods.experiment.recipe import SCENARIO_KINDS
from gss_methods.instances.graphs import GRAPHS
from gss_methods.provenance.usage import content_hash
from gss_methods.readers.hints import COUPLING
from gss_methods.readers.text import MEGABYTE, read_text
from gss_methods.support.archive import atomic

DEFAULT_FILE = Path("config/config.yaml")
NO_PATHS = (*GRAPHS, COUPLING, *SCENARIO_KINDS)
"""The words that name a graph or a kind of scenario, and so are never taken for paths."""


def pipeline_folder() -> Path:
    """Return the folder of the Snakefile, profiles and shipped configs, in a wheel or checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "pipeline" if (package / "pipeline").is_dir() else package.parent


def require_posix() -> None:
    if sys.platform == "win32":
        raise InputError(
            "the pipeline needs Linux or macOS, as its jobs fork; on Windows use WSL. "
            "The library and the other gss commands do not need that"
        )


def load_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Read config files and overrides, and return the checked config.

    Later files win over earlier ones, and overrides win over all. With no file, config/config.yaml
    in the working folder is read if it is there.
    """
    values: dict[Any, Any] = {}
    for path in files or ([DEFAULT_FILE] if DEFAULT_FILE.is_file() else []):
        values |= read_config_file(Path(path))
    if files:  # so that a file without a name does not overwrite the paper's results
        values.setdefault("name", re.sub(r"[^\w.+-]", "_", Path(files[-1]).stem))
    return validate(values | dict(overrides or {}))


def plain_copy(path: Path) -> Path:
    """Return the path of a version of this config file that Snakemake can read.

    That is the file itself if it is plain UTF-8, and otherwise a copy in UTF-8 of the same name.
    """
    if path.read_bytes().replace(b"\r\n", b"\n") == read_text(path, MEGABYTE, False).encode():
        return path
    copy = Path(".snakemake/gss/configs", content_hash(path)[:12], path.name)
    with atomic(copy) as scratch:
        scratch.write_text(yaml.safe_dump(read_config_file(path)), encoding="utf-8")
    return copy


def read_config_file(path: Path) -> dict[Any, Any]:
    text = read_text(path, MEGABYTE, code_page=False)  # Snakemake reads it too, as UTF-8
    try:
        values, tree = yaml.safe_load(text), yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{where}: not valid YAML: {getattr(error, 'problem', error)}") from None
    if not isinstance(values, dict) or tree is None:
        raise InputError(f"{path} must hold lines of the form 'key: value'")
    _refuse_repeated_keys(path, tree)
    if "\ufffd" in repr(values):
        raise InputError(f"{path} has a value that is not in UTF-8; save the file as UTF-8")

    def located(value: Any, suffix: str = "") -> Any:
        """Point each path in a value to the config's folder, if the file is found only there."""
        if isinstance(value, list):
            return [located(one, suffix) for one in value]
        if isinstance(value, dict):
            return {located(key, suffix): parameters for key, parameters in value.items()}
        if not isinstance(value, str) or value in NO_PATHS or not value.endswith(suffix):
            return value
        beside = str(path.parent / value)
        return beside if not matching(value) and matching(beside) else value

    suffixes = dict.fromkeys(["graph", "system", "scenarios", "style"], "")
    suffixes |= dict.fromkeys(["family", "methods", "metrics"], ".py")

    def of_plants(entry: Any) -> Any:
        """Do the same for the entries of `design_on`, which call the system's file "plant"."""
        if isinstance(entry, list):
            return list(map(of_plants, entry))
        return with_paths(entry, suffixes | {"plant": ""}) if isinstance(entry, dict) else entry

    def with_paths(keys: dict[Any, Any], ends: dict[str, str]) -> dict[Any, Any]:
        return keys | {key: located(keys[key], end) for key, end in ends.items() if key in keys}

    if "design_on" in values:
        values["design_on"] = of_plants(values["design_on"])
    return with_paths(values, suffixes)


def _refuse_repeated_keys(path: Path, node: yaml.Node, depth: int = 0) -> None:
    """Refuse a key that is set twice, since YAML would silently keep only the last value.

    The search stops three levels down, where parameters lie, since no key lies deeper.
    """
    if depth > 3 or not isinstance(node.value, list):
        return
    seen = set()
    for entry in node.value:
        if isinstance(entry, tuple):
            key, entry = entry
            if key.value in seen:
                raise InputError(
                    f"{path}, line {key.start_mark.line + 1}: '{key.value}' is set twice"
                )
            seen.add(key.value)
        _refuse_repeated_keys(path, entry, depth + 1)


def matching(entry: str) -> list[str]:
    """Return the path itself if it exists, and otherwise the paths that it matches as a glob."""
    path = os.path.expanduser(entry)
    return [entry] if os.path.exists(path) else sorted(glob.glob(path, recursive=True))
