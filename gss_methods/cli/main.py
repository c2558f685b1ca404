"""Entry point of the gss command."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from gss_methods.cli import compare, export, inspect, pipeline, replay, simulate, synthesize
from gss_methods.cli.common import say
from gss_methods.errors import InputError

BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="gss",
        description="Distributed optimal control of systems on graphs.",
        epilog="'gss COMMAND --help' has examples.",
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in (inspect, synthesize, compare, simulate, export, pipeline, replay):
        module.register(commands)
    try:
        if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]):
            return pipeline.run(words[1:])
        if argv is None and words[:1] == ["replay"]:
            replay.hash_as_jobs_do()
        arguments = parser.parse_args(words or ["--help"])
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return int(arguments.command(arguments))
    except (InputError, OSError) as error:
        say(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        say("error: out of memory; the input is too large for this machine")
        return BAD_INPUT
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
