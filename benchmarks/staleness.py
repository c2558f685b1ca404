"""Random histories of edits, kills, pruning and copying must end as a run from scratch does.

python benchmarks/staleness.py [HISTORIES]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from common import ROOT, require, size

sys.path.insert(0, str(ROOT / "tests"))
from histories import check_history

FIRST_SEED = 100
"""The tests take the first few."""


def main(count: str = "200") -> int:
    actions, stale = Counter[str](), 0
    for seed in range(FIRST_SEED, FIRST_SEED + size(int(count), 1)):
        with tempfile.TemporaryDirectory() as folder:
            try:
                actions.update(check_history(Path(folder), seed))
            except AssertionError as story:
                stale += 1
                print(story, flush=True)
    print(", ".join(f"{name}: {times}" for name, times in actions.most_common()))
    require(f"no history ends in a stale result ({stale} do)", actions and not stale)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
