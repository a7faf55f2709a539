"""A fast lane for gigabytes of delimited text, as the agencies write it.

One compiled pass skips the unwanted cells and converts the wanted ones. It accepts only what can
mean one thing: a header on the first line, full rows, and plain numbers. At anything else it
stops, and the table reader takes over from that block.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.microdata.fixed_width import line_blocks, to_text
from data_loaders.tables import Source
from fiscalunion.numerics import compiled

_FEED, _RETURN, _SPACE, _QUOTE, _MINUS, _POINT, _ZERO, _NINE = b'\n\r "-.09'
_MOST_DIGITS = 18
_LONGEST_TEXT = 64
BLOCK_BYTES = 2**21  # Small enough to stay in the processor's cache.
_BATCH_ROWS = 40_000
_SKIP, _NUMBER, _TEXT = range(3)


def plain_batches(
    source: Source, separator: str, width: int, numbers: Mapping[str, int], texts: Mapping[str, int]
) -> Generator[pd.DataFrame, None, int | None]:
    """Yield the columns at some positions. Return the first line not read, or None at the end."""
    plan = _plan(width, list(numbers.values()), list(texts.values()))
    line, stopped = 2, False
    pieces: list[_Piece] = []
    for count, block in enumerate(itertools.chain(line_blocks(source, BLOCK_BYTES), [None])):
        if block is not None:
            data = np.frombuffer(block, np.uint8, offset=0 if count else block.index(b"\n") + 1)
            piece = _read_block(data, ord(separator), width, plan)
            stopped = piece is None
            pieces += [] if piece is None else [piece]
        rows = sum(len(piece.numbers) for piece in pieces)
        if rows >= _BATCH_ROWS or (rows and (stopped or block is None)):
            values = np.concatenate([piece.numbers for piece in pieces])
            index = pd.RangeIndex(line, line + rows, name="row")
            frame = pd.DataFrame(values, index, list(numbers), copy=False)
            for at, name in enumerate(texts):
                frame[name] = pd.array(pa.concat_arrays([p.texts[at] for p in pieces]), "str")
            line, pieces = line + rows, []
            yield frame
        if stopped:
            return line
    return None


class _Piece(NamedTuple):
    numbers: np.ndarray
    texts: list[pa.Array]


def _plan(width: int, numbers: list[int], texts: list[int]) -> np.ndarray:
    """Return the steps through a row: cells to pass, then the next cell's role and its slot."""
    wanted = {width - 1: (_SKIP, 0)}
    for role, positions in ((_NUMBER, numbers), (_TEXT, texts)):
        wanted |= {position: (role, slot) for slot, position in enumerate(positions)}
    order = sorted(wanted)
    return np.column_stack([np.diff(order, prepend=-1) - 1, [wanted[at] for at in order]])


def _read_block(data: np.ndarray, separator: int, width: int, plan: np.ndarray) -> _Piece | None:
    rows = int(np.count_nonzero(data == _FEED))
    if rows * width > len(data):
        return None
    values = np.empty((rows, np.count_nonzero(plan[:, 1] == _NUMBER)))
    spans = np.empty((np.count_nonzero(plan[:, 1] == _TEXT), 2, rows), np.int64)
    if not _scan(data, separator, plan, values, spans):
        return None
    if np.isnan(values[np.isnan(values[:, 0])]).all(axis=1).any():
        return None  # An empty row, or a note.
    texts = []
    for start, stop in spans:
        places = start[:, None] + np.arange((stop - start).max(initial=1))
        cells = np.where(places < stop[:, None], data.take(places, mode="clip"), _SPACE)
        texts.append(to_text(cells))
    return _Piece(values, texts)


@compiled
def _scan(
    data: np.ndarray, separator: int, plan: np.ndarray, values: np.ndarray, spans: np.ndarray
) -> bool:
    """Fill in the numbers, and where each text starts and stops. `data` ends with a line feed."""
    at, one = np.uint64(0), np.uint64(1)  # Unsigned, so that no index is checked for a sign.
    for row in range(len(values)):
        for step in range(len(plan)):
            to_pass, role, slot = plan[step, 0], plan[step, 1], plan[step, 2]
            # Counting separators without a branch for each cell makes wide rows cheap.
            outside = True
            while to_pass:
                if data[at] == _FEED:
                    return False
                outside ^= data[at] == _QUOTE
                to_pass -= outside & (data[at] == separator)
                at += one
            start = at
            quoted = data[at] == _QUOTE
            if quoted:
                at += one
            if role == _NUMBER:
                while data[at] == _SPACE:
                    at += one
                negative = data[at] == _MINUS
                if negative:
                    at += one
                whole, digits, scale = 0, 0, 1.0
                while _ZERO <= data[at] <= _NINE:
                    whole, digits, at = 10 * whole + int(data[at]) - _ZERO, digits + 1, at + one
                if data[at] == _POINT:
                    at += one
                    while _ZERO <= data[at] <= _NINE:
                        whole, digits, at = 10 * whole + int(data[at]) - _ZERO, digits + 1, at + one
                        scale *= 10
                if digits > _MOST_DIGITS:
                    return False
                number = (-whole if negative else whole) / scale
                values[row, slot] = number if digits else np.nan
            else:
                end = _QUOTE if quoted else separator
                while data[at] != end and data[at] != _FEED:
                    at += one
                if role == _TEXT:
                    if at - start > _LONGEST_TEXT:
                        return False
                    spans[slot, 0, row], spans[slot, 1, row] = start, at
            if quoted:
                if data[at] != _QUOTE:
                    return False
                at += one
            if step < len(plan) - 1:
                if data[at] != separator:
                    return False
            else:
                if data[at] == _RETURN:
                    at += one
                if data[at] != _FEED:
                    return False
            at += one
    return True
