"""Random draws: a stream for each period and purpose, and sampling without replacement.

What a step draws does not depend on how much earlier steps drew, which keeps the random numbers
of two scenarios common. The streams are SplitMix64, seeded by numpy: a call to numpy's own
generators from compiled code costs several times as much, and matching is mostly drawing.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiscalunion.numerics import IntArray, compiled
from fiscalunion.seeds import generator


class Purpose(IntEnum):
    """The steps of a period that draw random numbers."""

    PLANS = 0
    WAGE_CLAIMS = 1
    CREDIT = 2
    LABOUR = 3
    RESEARCH = 4
    BUDGETS = 5
    UNION = 6
    BONDS = 7
    GOODS = 8
    ENTRY = 9
    DEPOSITS = 10


class Stream:
    """The state of one generator."""

    state: np.uint64


def stream_seeds(seed: int, run: int, periods: int) -> NDArray[np.uint64]:
    """Return the streams' first states by period and purpose. More periods only add rows."""
    return generator(seed, run, 1).integers(2**64, size=(periods, len(Purpose)), dtype=np.uint64)


@compiled
def uniform(stream: Stream) -> float:
    """Draw from [0, 1)."""
    stream.state += np.uint64(0x9E3779B97F4A7C15)
    bits: Any = stream.state
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@compiled
def draw_next(pool: IntArray, size: int, drawn: int, stream: Stream) -> int:
    """Draw one of the first `size` items, bar the `drawn` at the front, and put it after those."""
    pick = drawn + int(uniform(stream) * (size - drawn))
    item = pool[pick]
    pool[pick], pool[drawn] = pool[drawn], item
    return int(item)


@compiled
def sample(pool: IntArray, size: int, count: int, stream: Stream) -> int:
    """Move a random `count` of the first `size` items to the front, and return how many."""
    count = min(count, size)
    for place in range(count):
        draw_next(pool, size, place, stream)
    return count


@compiled
def shuffled(size: int, stream: Stream) -> IntArray:
    """Return the numbers below `size` in random order."""
    order = np.empty(size, np.int64)
    for place in range(size):
        order[place] = place
    sample(order, size, size, stream)
    return order
