"""gss init, gss run and gss prune: the benchmark pipeline, from any folder."""

import argparse
import importlib.util
import os
import re
import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any, NoReturn

from gss_methods.arguments.checks import check_choice
from gss_methods.cli.common import add_command
from gss_methods.errors import InputError

OWN = "benchmark"
SCHEMA_LINE = b"# yaml-language-server: $schema=schema.json\n"
SAYS_ITS_OWN = r"--(dry-?run|quiet|printshellcmds)|-[a-zA-Z]*[nqp][a-zA-Z]*$"
"""A pattern for the options by which the user chooses what Snakemake prints."""
RUN_EXAMPLES = """\
    It reads config/config.yaml if that exists, and otherwise runs the paper's experiment. Shipped
    configs and profiles are found from any folder. It shows a line of progress, and with --verbose
    Snakemake's own output. Every other option goes to Snakemake.

    examples:
      gss run --cores 2
      gss run --cores 2 --configfile config/quick.yaml
      gss run --dry-run --config 'taps=[5,8]' seeds=10
      gss run --profile profiles/slurm
"""
INIT_EXAMPLES = """\
    examples:
      gss init
      gss init real_network
      gss init benchmark       (a method, a family and a metric of your own to start from)
"""
PRUNE_EXAMPLES = """\
    It keeps what the current code needs for the configs in config/, for each experiment that has
    a folder in results/, and for the configs named. It also keeps the plants and controllers behind
    each results.parquet, and never deletes an experiment's own tables or figures.

    examples:
      gss prune --dry-run
      gss prune
      gss prune --unsolved
"""


def register(commands: Any) -> None:
    parser = add_command(
        commands, "init", "write a starting config/config.yaml", INIT_EXAMPLES, init
    )
    parser.add_argument(
        "example", nargs="?", default="quick", help="a shipped config to start from"
    )
    add_command(commands, "run", "run the benchmark pipeline here", RUN_EXAMPLES, run)
    parser = add_command(
        commands, "prune", "delete results that nothing uses", PRUNE_EXAMPLES, prune
    )
    parser.add_argument("configs", nargs="*", type=Path, help="more configs whose results to keep")
    parser.add_argument("-n", "--dry-run", action="store_true", help="only list the files")
    parser.add_argument(
        "--unsolved",
        action="store_true",
        help="instead delete the files with an unsolved row, so that the next run tries them again",
    )


def init(arguments: argparse.Namespace) -> int:
    from gss_methods.experiment.config_files import DEFAULT_FILE, pipeline_folder

    shipped = pipeline_folder() / "config"
    examples = {
        "paper" if p.stem == "config" else p.stem: p for p in sorted(shipped.glob("*.yaml"))
    }
    if check_choice("example", arguments.example, [*examples, OWN]) != OWN:
        files = {DEFAULT_FILE: examples[arguments.example]}
    else:
        folder = pipeline_folder() / "examples" / OWN
        files = {Path(path.name): path for path in sorted(folder.glob("*.py"))}
        files[DEFAULT_FILE] = folder / DEFAULT_FILE.name
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists; edit it, or move it away first")
    DEFAULT_FILE.parent.mkdir(exist_ok=True)
    for path, source in files.items():
        text = source.read_bytes().removeprefix(SCHEMA_LINE)
        path.write_bytes(SCHEMA_LINE + text if path == DEFAULT_FILE else text)
    keys = DEFAULT_FILE.with_name("README.md")
    for path in (keys, keys.with_name("schema.json")):
        if not path.exists():
            path.write_bytes((shipped / path.name).read_bytes())
    print(f"Wrote {', '.join(map(str, files))}; {keys} lists the keys. Next: gss run --cores 2")
    return 0


def run(words: list[str]) -> NoReturn:
    """Run Snakemake in this process, so that signals and the exit status are its own.

    A new process would import this package a second time, which is a tenth of a short rerun.
    """
    from gss_methods.experiment.config_files import (
        pipeline_folder,
        plain_copy,
        read_config_file,
        require_posix,
    )

    require_posix()
    home = pipeline_folder()

    def shipped(word: str) -> str:
        found = re.fullmatch(r"(--\w+=)?((?:config|profiles)/[\w.]+)/?", word)
        if found and not Path(found[2]).exists() and (home / found[2]).exists():
            return f"{found[1] or ''}{home / found[2]}"
        return word

    split = [part for word in words for part in _split_config_flag(word)]
    words, targets = _without_targets(list(map(shipped, split)))
    # Snakemake reads these itself before our checks, and answers a bad one with a traceback.
    for place in _config_files(words):
        read_config_file(Path(words[place]))
        words[place] = str(plain_copy(Path(words[place])))
    _check_machine(words)
    if not any(re.match(r"--cores|--jobs|--profile|-[a-zA-Z]?[cj]", word) for word in words):
        words = ["--cores=all", *words]
    loud = "--verbose" in words or any(re.match(SAYS_ITS_OWN, word) for word in words)
    words = [word for word in words if word != "--verbose"]
    sys.argv = [
        "snakemake",
        *targets,
        *([] if loud else ["--quiet", "rules", "progress", "host"]),
        "--snakefile",
        str(home / "Snakefile"),
        *words,
    ]
    runpy.run_module("snakemake", run_name="__main__")
    sys.exit(0)


def _check_machine(words: list[str]) -> None:
    """Refuse SLURM without its plugin, and move a cache folder that cannot be written.

    Either would otherwise end in a traceback or a usage message from Snakemake.
    """
    if any(re.search(r"(^|[=/])slurm/?$", word) for word in words if "results/" not in word):
        if not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
            raise InputError("SLURM needs the 'slurm' extra: pip install 'gss-methods[slurm]'")
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or default).expanduser() / "snakemake"
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except (OSError, RuntimeError):
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake/cache").resolve())
        os.environ.setdefault("MPLCONFIGDIR", str(Path(".snakemake/matplotlib").resolve()))


def _config_files(words: list[str]) -> list[int]:
    """Return the indices of the words that Snakemake takes for config files."""
    places: list[int] = []
    for k, word in enumerate(words[1:], 1):
        follows = words[k - 1] in ("--configfile", "--configfiles") or k - 1 in places
        if follows and not word.startswith("-"):
            places.append(k)
    return places


def _split_config_flag(word: str) -> list[str]:
    return word.split("=", 1) if re.match(r"--configfiles?=", word) else [word]


def _without_targets(words: list[str]) -> tuple[list[str], list[str]]:
    """Set apart the targets that follow a config file, as --configfile would swallow them."""
    places = _config_files(words)
    targets = [
        k
        for k in places
        if k - 1 in places and (words[k].startswith("results/") or words[k].isidentifier())
    ]
    return [w for k, w in enumerate(words) if k not in targets], [words[k] for k in targets]


def prune(arguments: argparse.Namespace) -> int:
    from gss_methods.experiment.planning.prune import delete, unsolved_files, unused_files

    files = unsolved_files() if arguments.unsolved else unused_files(arguments.configs)
    size = f"{len(files):,} files, {sum(path.stat().st_size for path in files) / 1e6:,.1f} MB"
    if arguments.dry_run:
        print(*files, f"Would delete {size}.", sep="\n")
    else:
        delete(files)
        print(f"Deleted {size}.")
    return 0
