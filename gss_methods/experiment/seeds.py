"""Blocks of seeds, named like 0-24 or 3_7_10-12."""

from collections.abc import Iterable
from functools import lru_cache

PATTERN = r"\d+(?:[-_]\d+)*"
MAX_NAME = 120


@lru_cache(maxsize=4096)
def block_seeds(name: str) -> tuple[int, ...]:
    """Return the seeds that a block's name stands for."""
    runs = [run.split("-") for run in name.split("_")]
    return tuple(seed for run in runs for seed in range(int(run[0]), int(run[-1]) + 1))


def new_blocks(seeds: Iterable[int], size: int) -> list[str]:
    """Split ascending seeds into blocks of at most `size`, and return the blocks' names.

    A block also ends where its name would grow too long for a file name.
    """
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
