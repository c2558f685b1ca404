"""How long a small study waits after an edit to one method, here and in another checkout.

python benchmarks/rerun.py OTHER_CHECKOUT [ROUNDS]
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from common import ROOT, check_target, measured, size

METHOD = """
AXES = ("taps",)
def design(problem):
    return problem.gain(-{gain} * problem.pattern * (problem.system.matrices()[0] > 0))
"""
CONFIG = """
{name: study, family: diffusion, graph: ring, nodes: 8, seeds: 12, taps: [1, 2, 3],
 heterogeneities: [0, 0.3], methods: [mine.py, sparse_gain, truncated_gain]}
"""


def run(checkout: Path, folder: Path, edit: int) -> float:
    os.environ["PYTHONPATH"] = str(checkout)
    (folder / "mine.py").write_text(METHOD.format(gain=1 + edit / 100))
    (folder / "study.yaml").write_text(CONFIG)
    command = ["-m", "gss_methods.cli.main", "run", "--cores", 2, "--configfile", "study.yaml"]
    command += size(
        [], ["--config", "taps=1", "heterogeneities=0", "methods=mine.py", "--until", "aggregate"]
    )
    return measured([sys.executable, *command], folder)[0]


def main(other: str, rounds: str = "3") -> int:
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        places = (ROOT, Path(one)), (Path(other).resolve(), Path(two))
        times = [
            [run(*place, edit) for place in places] for edit in range(1 + size(int(rounds), 1))
        ]
    here, there = (median(own) for own in zip(*times[1:], strict=True))
    return int(not check_target(f"a rerun: {here:.1f} s / {there:.1f}", here / there, most=0.6))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
