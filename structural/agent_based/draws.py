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

from fiscalunion.numerics import compiled
from fiscalunion.seeds import generator
from structural.agent_based.compiling import inlined

Index = np.uint32  # Unsigned, which spares each look-up the test for a negative index.
Indices = NDArray[Index]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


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


@inlined
def _fraction(bits: Any) -> float:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """Draw from [0, 1)."""
    stream.state += _INCREMENT
    return _fraction(stream.state)


@inlined
def between(least: float, most: float, stream: Stream) -> float:
    """Draw from [least, most)."""
    return least + uniform(stream) * (most - least)


@inlined
def _bring_forward(pool: Indices, size: int, drawn: int, fraction: float) -> None:
    front, pick = np.uint64(drawn), np.uint64(drawn + int(fraction * (size - drawn)))
    pool[pick], pool[front] = pool[front], pool[pick]


@inlined
def draw_next(pool: Indices, size: int, drawn: int, stream: Stream) -> int:
    """Draw one of the first `size` items, bar the `drawn` at the front, and put it after those."""
    _bring_forward(pool, size, drawn, uniform(stream))
    return int(pool[drawn])


@inlined
def sample(pool: Indices, size: int, count: int, stream: Stream) -> int:
    """Move a random `count` of the first `size` items to the front, and return how many."""
    count, state = min(count, size), stream.state
    for drawn in range(count):
        state += _INCREMENT
        _bring_forward(pool, size, drawn, _fraction(state))
    stream.state = state
    return count


@compiled
def shuffled(size: int, stream: Stream) -> Indices:
    """Return the numbers below `size` in random order."""
    order = np.empty(size, Index)
    for place in range(size):
        order[place] = place
    sample(order, size, size, stream)
    return order
