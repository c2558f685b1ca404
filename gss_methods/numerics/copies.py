"""Copies that can be handed to code that is not trusted to leave them alone."""

import pickle
from typing import TypeVar

T = TypeVar("T")

LARGEST_COPIED = 2**23
"""The size in bytes of the largest array that is copied.

A larger array is lent read-only, as a copy would double the memory of a solve.
"""


def private_copy(value: T) -> T:
    """Return a deep copy, through which no write can reach the original."""
    lent: list[memoryview] = []

    def copied(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes > LARGEST_COPIED:
            lent.append(buffer.raw().toreadonly())
            return False
        return True

    copy: T = pickle.loads(pickle.dumps(value, 5, buffer_callback=copied), buffers=lent)
    return copy
