"""The cells of a text file, a sheet or a stored frame, before they have any meaning."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fiscalunion.errors import InputError

MAX_CELLS = 150_000_000
HEAD_ROWS = 100


class Rows(NamedTuple):
    """Consecutive rows: their cells end to end, each row's length, and its number in the file."""

    cells: pa.Array
    lengths: np.ndarray
    lines: np.ndarray


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A rectangle of trimmed text, without empty rows.

    A cell is a position in `words`, so that work on text is done once for each distinct word.
    Position 0 is the empty cell.

    Attributes
    ----------
    name
        What messages call the file or sheet.
    lines, lengths
        Each row's number in the file, and how many cells it was written with.
    stored
        For each word that the file stores as a number, that number, and NaN for the others.
    decimal_points
        Whether the format implies that the point in 1.234 is a decimal point.
    """

    name: str
    words: pa.Array
    codes: np.ndarray
    lines: np.ndarray
    lengths: np.ndarray
    stored: np.ndarray | None = None
    decimal_points: bool = False
    sheet: str | None = None

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.codes.shape[1])

    def take(self, rows: slice | np.ndarray) -> CellGrid:
        """Return some of the rows."""
        return replace(
            self, codes=self.codes[rows], lines=self.lines[rows], lengths=self.lengths[rows]
        )

    def row(self, position: int) -> list[str]:
        """Return the cells of one row."""
        return list(self.words.take(self.codes[position]).to_pylist())

    def head(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the position and cells of each row in which a header may stand."""
        return ((position, self.row(position)) for position in range(min(len(self), HEAD_ROWS)))

    def prose(self, rows: slice | np.ndarray) -> list[str]:
        """Return rows of titles or notes as lines, mending those that were split at a comma."""
        part = self.take(rows)
        return [", ".join(filter(None, part.row(position))) for position in range(len(part))]

    def text(self, column: int) -> pd.Series:
        """Return a column, in which an empty cell is an empty string."""
        return pd.Series(self.words.take(self.codes[:, column]), dtype="str")

    def labels(self, column: int) -> pd.Categorical:
        """Return a column of codes or names. A code that was saved as 20.0 is 20 again."""
        codes, used = pd.factorize(self.codes[:, column])
        words = pc.replace_substring_regex(self.words.take(used), r"^(\d+)[.,]0$", r"\1")
        return pd.Categorical(pd.Series(words, dtype="str")).take(codes)

    def matches(self, column: int, pattern: str) -> np.ndarray:
        """Tell which cells of a column match a regular expression in full, in any letter case."""
        codes, used = pd.factorize(self.codes[:, column])
        return matching(self.words.take(used), f"(?i){pattern}")[codes]

    def place(self, position: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, row {self.lines[position]}"


def build_grid(name: str, pieces: Iterable[Rows]) -> CellGrid:
    """Join ragged rows into a grid, without the empty ones."""
    words, blocks, lines, lengths = [pa.array([""], pa.large_string())], [], [], []
    known, height, width = 1, 0, 1
    for piece in pieces:
        widest = int(piece.lengths.max(initial=0))
        height, width = height + len(piece.lengths), max(width, widest)
        check_cells(name, height * width)
        encoded = pc.dictionary_encode(piece.cells)
        distinct = pc.utf8_trim_whitespace(encoded.dictionary).cast(pa.large_string())
        positions = np.arange(known, known + len(distinct), dtype=np.int32)
        positions[pc.binary_length(distinct).to_numpy() == 0] = 0
        block = np.zeros((len(piece.lengths), widest), np.int32)
        block[np.arange(widest) < piece.lengths[:, None]] = positions[encoded.indices.to_numpy()]
        filled = block.any(axis=1)
        words.append(distinct)
        blocks.append(block[filled])
        lines.append(piece.lines[filled])
        lengths.append(piece.lengths[filled])
        known += len(distinct)
    codes, start = np.zeros((sum(map(len, blocks)), width), np.int32), 0
    for block in blocks:
        codes[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    none = np.zeros(0, int)
    return CellGrid(
        name,
        pa.concat_arrays(words),
        codes,
        np.concatenate([none, *lines]),
        np.concatenate([none, *lengths]),
    )


def rows_of(rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Rows:
    """Pack rows that are held as lists."""
    packed = pa.array(rows, pa.list_(pa.large_string()))
    return Rows(packed.flatten(), packed.value_lengths().to_numpy(), np.asarray(lines, int))


def grid_of_columns(name: str, columns: Sequence[pa.Array], first_line: int) -> CellGrid:
    """Build a grid from columns of text or numbers. Every row is kept."""
    height = len(columns[0]) if columns else 0
    check_cells(name, height * len(columns))
    words, stored = [pa.array([""], pa.large_string())], [np.full(1, np.nan)]
    codes, known = np.zeros((height, len(columns)), np.int32), 1
    for position, column in enumerate(columns):
        encoded = pc.dictionary_encode(column, null_encoding="encode")
        text, numbers = _text_and_numbers(encoded.dictionary)
        positions = np.arange(known, known + len(text), dtype=np.int32)
        positions[pc.binary_length(text).to_numpy() == 0] = 0
        codes[:, position] = positions[encoded.indices.to_numpy()]
        words.append(text)
        stored.append(numbers)
        known += len(text)
    lines, lengths = first_line + np.arange(height), np.full(height, len(columns))
    return CellGrid(name, pa.concat_arrays(words), codes, lines, lengths, np.concatenate(stored))


def _text_and_numbers(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    numbers = np.full(len(values), np.nan)
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if any(is_kind(values.type) for is_kind in kinds):
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        values = pc.if_else(np.isnan(numbers), None, values)
        if pa.types.is_floating(values.type) and not np.any(np.abs(numbers) > 1e18):
            # Whole numbers may be identifiers, which must not be written with an exponent.
            whole = pc.equal(pc.floor(values), values)
            digits = values.cast(pa.int64(), safe=False).cast(pa.large_string())
            values = pc.if_else(whole, digits, values.cast(pa.large_string()))
    return pc.utf8_trim_whitespace(values.cast(pa.large_string())).fill_null(""), numbers


def check_cells(name: str, count: int) -> None:
    """Refuse a table that would not fit in memory."""
    if count > MAX_CELLS:
        raise InputError(
            f"{name} has more than {MAX_CELLS:,} cells, which is the limit. "
            "Keep only the rows and columns that you need."
        )


def matching(words: pa.Array, pattern: str) -> np.ndarray:
    """Tell which words match a regular expression in full."""
    return np.asarray(pc.match_substring_regex(words, f"^(?:{pattern})$"))


def column_key(name: Any) -> str:
    """Return a column's name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")


def name_key(name: Any) -> str:
    """Return a name in which house_price, House Price and HousePrice meet, but not x_1_2, x_12."""
    return re.sub(r"(?<!\d)_|_(?!\d)", "", column_key(name))
