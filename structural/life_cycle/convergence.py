"""A progress bar for a search whose number of steps is not known in advance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fiscalunion.progress import step


@contextmanager
def converging(description: str, tolerance: float) -> Iterator[Callable[[float], None]]:
    """Mark a search as a long step. Yields a function that takes its error after each iteration.

    The bar shows the share of digits gained, from the largest error down to `tolerance`. It
    never goes back.
    """
    needed = done = 0.0

    def report(error: float) -> None:
        nonlocal needed, done
        left = math.log(error / tolerance) if error > tolerance else 0.0
        needed = max(needed, left)
        if needed and (share := 1 - left / needed) > done:
            advance(share - done)
            done = share

    with step(description, total=1) as advance:
        yield report
