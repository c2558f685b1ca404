"""Blocks of seeds, named like 0-24 or 3_7_10-12."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

PATTERN = r"\d+(?:[-_]\d+)*"
MAX_NAME = 120


@lru_cache(maxsize=4096)
def block_seeds(name: str) -> tuple[int, ...]:
    runs = [run.split("-") for run in name.split("_")]
    return tuple(seed for run in runs for seed in range(int(run[0]), int(run[-1]) + 1))


def new_blocks(seeds: Iterable[int], size: int) -> list[str]:
    """Names of blocks of at most `size` ascending seeds, short enough to name files."""
    blocks: list[list[list[int]]] = []
    count = size
    for seed in seeds:
        if count < size and blocks[-1][-1][1] == seed - 1:
            blocks[-1][-1][1] = seed
        elif count < size and len(_name(blocks[-1])) < MAX_NAME:
            blocks[-1].append([seed, seed])
        else:
            blocks.append([[seed, seed]])
            count = 0
        count += 1
    return [_name(runs) for runs in blocks]


def _name(runs: list[list[int]]) -> str:
    return "_".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def cover(folder: str, suffix: str, seeds: Sequence[int], size: int) -> list[str]:
    """Blocks that hold all of `seeds`: those already in `folder`, then new ones for the rest.

    So no seed is computed twice, however the seeds or the block size change.
    """
    present = []
    with suppress(FileNotFoundError):
        names = (name.removesuffix(suffix) for name in os.listdir(folder) if name.endswith(suffix))
        present = [name for name in names if re.fullmatch(PATTERN, name)]
    missing, blocks = set(seeds), []
    for name in sorted(present, key=lambda name: (-len(block_seeds(name)), name)):
        if not missing.isdisjoint(block_seeds(name)):
            missing.difference_update(block_seeds(name))
            blocks.append(name)
    blocks += new_blocks(sorted(missing), size)
    return sorted(blocks, key=lambda name: block_seeds(name)[0])
