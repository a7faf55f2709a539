"""Numbers as people write them.

Each cell is read twice, with a decimal point and with a decimal comma. Most cells make sense in
only one way, or mean the same in both. The rest, such as 1,234, follow the other cells of their
column, then those of the file. Where no cell settles the matter, we refuse to guess.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.tables.grid import CellGrid, matching
from fiscalunion.errors import InputError

MISSING = (
    r"(?i:|\.+|\.[a-z]|:|…|[-–—]+|x|nd|nan|null|none|<na>|#?n[./]?[av]\.?|k\. ?a\."
    r"|\((?:na|nm|[dlstx])\))"
)
_SPACES = r" \x{a0}\x{202f}\x{2009}"
_CURRENCY = r"[$€£¥₹]"


class _Readings(NamedTuple):
    """Each word's value under either decimal mark, or NaN where it has none."""

    point: np.ndarray
    comma: np.ndarray


def parse_numbers(
    grid: CellGrid,
    columns: Sequence[int],
    names: Sequence[str],
    *,
    assume: str | None = None,
    percent: bool = False,
) -> np.ndarray:
    """Return some columns as floats, in which a missing value is NaN.

    `names` are the columns' names, for messages. `assume` is the decimal mark to take where no
    cell shows it. `percent` lets 61% stand for 0.61, as it does in a spreadsheet.
    """
    words, codes, (point, comma) = _read_cells(grid, columns)
    has_point, has_comma = ~np.isnan(point), ~np.isnan(comma)

    def refuse(wrong: np.ndarray, complaint: str) -> InputError:
        row, column = divmod(int(np.argmax(wrong)), wrong.shape[1])
        word = words[codes[row, column]].as_py()[:60]
        return InputError(f"{grid.place(row)}: {word!r} in column {names[column]} {complaint}")

    unread = ~has_point & ~has_comma
    unread[unread] = ~matching(words.filter(unread), MISSING)
    if not percent:
        unread |= np.asarray(pc.ends_with(words, "%"))
    if unread.any():
        raise refuse(unread[codes], "is not a number. Correct it, or leave the cell empty.")
    _check_one_unit(grid, words, codes, names)

    only_point, only_comma = (has_point & ~has_comma)[codes], (has_comma & ~has_point)[codes]
    points, commas = only_point.sum(axis=0), only_comma.sum(axis=0)
    if (mixed := (points > 0) & (commas > 0)).any():
        raise refuse(
            np.where(points < commas, only_point, only_comma) & mixed,
            "has another decimal mark than the rest of its column. Use points or commas, not both.",
        )
    use_comma, undecided = commas > 0, points + commas == 0
    doubtful = (has_point & has_comma & (point != comma))[codes] & undecided
    if doubtful.any():
        marks = _marks(point, comma) or _marks(*_read_cells(grid, range(grid.width))[2])
        mark = marks if len(marks) == 1 else assume
        if mark is None and grid.decimal_points and not marks:
            doubtful &= np.asarray(pc.match_substring(words, ","))[codes]
        if mark is None and doubtful.any():
            raise refuse(
                doubtful,
                "may have decimals or a thousands separator, and no other number tells which. "
                "Save the file without thousands separators and with another number of decimals "
                "than three, or as a workbook.",
            )
        use_comma |= undecided & (mark == ",")
    values = point[codes]
    values[:, use_comma] = comma[codes[:, use_comma]]
    return np.asarray(values)


def decimal_mark(grid: CellGrid) -> str | None:
    """Return the decimal mark that the cells show, if they show just one."""
    marks = _marks(*_read_cells(grid, range(grid.width))[2])
    return marks if len(marks) == 1 else None


def is_number(grid: CellGrid, columns: Sequence[int]) -> np.ndarray:
    """Tell which cells of some columns can be read as numbers."""
    _, codes, (point, comma) = _read_cells(grid, columns)
    return np.asarray((~np.isnan(point) | ~np.isnan(comma))[codes])


def _read_cells(grid: CellGrid, columns: Sequence[int]) -> tuple[pa.Array, np.ndarray, _Readings]:
    """Return the words that some columns use, each cell's place among them, and their values."""
    codes = grid.codes[:, list(columns)]
    used = np.zeros(len(grid.words), bool)
    used[codes] = True
    words, codes = grid.words.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes]
    if grid.stored is None:
        return words, codes, _read_words(words)
    point, comma = grid.stored[used], grid.stored[used]
    written = ~np.isfinite(point)
    point[written], comma[written] = _read_words(words.filter(written))
    return words, codes, _Readings(point, comma)


def _marks(point: np.ndarray, comma: np.ndarray) -> str:
    no_point, no_comma = np.isnan(point), np.isnan(comma)
    return "." * bool((no_comma & ~no_point).any()) + "," * bool((no_point & ~no_comma).any())


def _read_words(words: pa.Array) -> _Readings:
    point, comma = np.full(len(words), np.nan), np.full(len(words), np.nan)
    # Nearly all numbers are plain, and need none of the slower patterns.
    plain = matching(words, r"-?[0-9]{1,30}(?:\.[0-9]+)?")
    common = words.filter(plain)
    point[plain] = common.cast(pa.float64())
    dot, length = np.asarray(pc.find_substring(common, ".")), np.asarray(pc.binary_length(common))
    comma[plain] = np.where(dot < 0, point[plain], np.nan)
    either = plain.copy()
    either[plain] = (dot > 0) & (length - dot == 4)
    either[either] = matching(words.filter(either), r"-?[1-9]\d{0,2}\.\d{3}")
    comma[either] = np.round(1000 * point[either])

    rest = words.filter(~plain)
    for pattern, replacement in (
        (r"^'|^=\"|\"$", ""),
        (rf"[{_SPACES}]*{_CURRENCY}[{_SPACES}]*", ""),
        ("[−–]", "-"),
        (r"^\(([^-+].*)\)$|^([\d.,]+)-$", r"-\1\2"),
        (r"^\+", ""),
        (rf"[{_SPACES}]*%$", "e-2"),
    ):
        rest = pc.replace_substring_regex(rest, pattern, replacement)
    point[~plain], comma[~plain] = _read_with(rest, ".", ","), _read_with(rest, ",", ".")
    return _Readings(point, comma)


def _read_with(words: pa.Array, decimal: str, thousands: str) -> np.ndarray:
    gap = rf"[{thousands}{_SPACES}'’]"
    grouped = rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}"  # Or lakhs.
    number = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    valid = matching(words, rf"-?(?:{number})(?:[eE][-+]?\d+)?")
    # In 1 234,567 the space has the thousands, so the comma cannot have them too.
    valid &= ~matching(words, rf".*[{_SPACES}'’].*[{thousands}].*")
    digits = pc.replace_substring_regex(words.filter(valid), gap, "")
    values = np.full(len(words), np.nan)
    values[valid] = pc.replace_substring(digits, decimal, ".").cast(pa.float64())
    return np.where(np.isfinite(values), values, np.nan)


def _check_one_unit(
    grid: CellGrid, words: pa.Array, codes: np.ndarray, names: Sequence[str]
) -> None:
    """Refuse a column in which two currencies meet."""
    characters = words.buffers()[2]
    if characters is None or ((text := characters.to_pybytes()).isascii() and b"$" not in text):
        return
    priced = np.asarray(pc.match_substring_regex(words, _CURRENCY))
    signs = np.zeros(len(words), "U1")
    signs[priced] = pc.replace_substring_regex(
        words.filter(priced), f"^.*({_CURRENCY}).*$", r"\1"
    ).to_pylist()
    for name, column in zip(names, signs[codes].T, strict=True):
        found = list(dict.fromkeys(column[column != ""]))
        if len(found) > 1:
            raise InputError(
                f"{grid.place(int(np.argmax(column == found[1])))}: column {name} mixes "
                f"{found[0]} and {found[1]}. Convert it to one currency."
            )
