"""Records without separators, and their layouts: IPUMS codebooks, Stata and Census dictionaries."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.tables import Source, column_key, read_text
from data_loaders.tables.stream import MAX_STREAM_BYTES
from fiscalunion.errors import InputError

MAX_RECORD = 100_000
BLOCK_BYTES = 2**24
_LONGEST_LINE = 2**24
_NUMBER = r"^(?:[-+]?(?:\d+\.?\d*|\.\d+)|\.?)$"

_STATA = re.compile(
    r"^[ \t]*_column\(\s*(?P<start>\d+)\s*\)\s*(?:(?:byte|int|long|float|double|str\d*)\s+)?"
    r"(?P<name>\w+)(?:\s*:\s*\w+)?\s+%(?P<width>\d+)(?:\.(?P<decimals>\d+))?[a-z]",
    re.MULTILINE | re.IGNORECASE,
)
_CENSUS = re.compile(r"^D +(?P<name>[\w-]+) +(?P<width>\d+) +(?P<start>\d+)\b", re.MULTILINE)
# Census dictionaries give implied decimals only in prose.
_CENSUS_DECIMALS = {"wpfinwgt": 4, "fnlwgt": 4, "p5wgt": 4}


class _RecordField(NamedTuple):
    """A variable's first position, counted from 0, its width and its implied decimals."""

    start: int
    width: int
    decimals: int


@dataclass(frozen=True)
class RecordLayout:
    """The fields of a record, by lower-case name, and the file that describes them."""

    source: Source
    fields: Mapping[str, _RecordField]

    @property
    def length(self) -> int:
        """The position at which the last field ends."""
        return max(field.start + field.width for field in self.fields.values())

    @property
    def is_whole(self) -> bool:
        """Whether the fields leave no gap, and so describe a record and not a selection from it."""
        return sum(field.width for field in self.fields.values()) >= self.length


def read_layout(source: Source) -> RecordLayout | None:
    """Return the layout in a file, or None if it is not one."""
    if source.kind() != "text" or source.head(4) == b"%PDF":
        return None
    head = read_text(source, head=True)
    if "<codeBook" in head:
        fields = dict(_codebook_fields(source))
    elif pattern := next((form for form in (_STATA, _CENSUS) if form.search(head)), None):
        fields = dict(_dictionary_fields(pattern, read_text(source)))
    else:
        return None
    valid = (f.start >= 0 < f.width <= MAX_RECORD - f.start for f in fields.values())
    if not fields or not all(valid) or max(f.decimals for f in fields.values()) > 30:
        raise InputError(
            f"The layout {source} must place its variables between positions 1 and "
            f"{MAX_RECORD:,}. Get it again."
        )
    return RecordLayout(source, fields)


def _dictionary_fields(pattern: re.Pattern[str], text: str) -> Iterator[tuple[str, _RecordField]]:
    for match in pattern.finditer(text):
        name = column_key(match["name"])
        decimals = match["decimals"] if pattern is _STATA else _CENSUS_DECIMALS.get(name)
        yield name, _RecordField(int(match["start"]) - 1, int(match["width"]), int(decimals or 0))


def _codebook_fields(source: Source) -> Iterator[tuple[str, _RecordField]]:
    text = read_text(source).lstrip()
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which no IPUMS codebook does.")
    try:
        root = ElementTree.fromstring(text)
        if root.find(".//{*}fileStrc[@type='hierarchical']") is not None:
            raise InputError(
                f"{source} describes a hierarchical extract. Ask IPUMS for a rectangular one."
            )
        for variable in root.iterfind(".//{*}var"):
            for place in variable.iterfind("{*}location"):
                start = int(place.attrib["StartPos"]) - 1
                width = int(place.get("width") or int(place.attrib["EndPos"]) - start)
                name = variable.get("name") or variable.attrib["ID"]
                yield column_key(name), _RecordField(start, width, int(variable.get("dcml") or 0))
    except InputError:
        raise
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"The codebook {source} is damaged ({error}). Get it again.") from error


def line_blocks(source: Source, size: int) -> Iterator[bytes]:
    """Yield a file in runs of whole lines, each ending with a line feed."""
    with source.open(MAX_STREAM_BYTES) as stream:
        while block := stream.read(size):
            block += stream.readline(_LONGEST_LINE)
            yield block if block.endswith(b"\n") else block + b"\n"


def fixed_width_batches(
    source: Source, layout: RecordLayout, numbers: Sequence[str], texts: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield some variables of a fixed-width file, indexed by the line's number."""
    first = 1
    for block in line_blocks(source, BLOCK_BYTES):
        lines = block.removeprefix(codecs.BOM_UTF8).replace(b"\x1a", b"").splitlines()
        rows = [number for number, line in enumerate(lines, first) if line.strip()]
        records = [lines[row - first] for row in rows]
        first += len(lines)
        if not records:
            continue
        _check_lengths(source, layout, records, rows)
        cells = np.array(records, f"S{layout.length}").view(np.uint8).reshape(len(rows), -1)
        columns: dict[str, object] = {}
        for name in (*numbers, *texts):
            field = layout.fields[name]
            part = cells[:, field.start : field.start + field.width]
            if name in texts:
                columns[name] = pd.array(to_text(part), "str")
                continue
            columns[name], wrong = _to_numbers(part, field)
            if wrong is not None:
                cell = part[wrong].tobytes().decode("latin-1")
                fault = f"line {rows[wrong]} has {cell!r} where {name.upper()} should be a number"
                raise misfit(source, layout, fault)
        yield pd.DataFrame(columns, pd.Index(rows, name="row"))


def misfit(source: Source, layout: RecordLayout, fault: str) -> InputError:
    """Build the error for data that contradict their layout."""
    return InputError(
        f"The layout {layout.source} does not fit {source}: {fault}. Positions differ between "
        "extracts, waves and releases, so use the layout that came with this very file."
    )


def to_text(cells: np.ndarray) -> pa.Array:
    """Turn rows of bytes into trimmed strings. Blank rows become missing."""
    ascii_only = np.where(cells > 127, ord("?"), cells).astype(np.uint8)
    raw = pa.array(np.ascontiguousarray(ascii_only).view(f"S{cells.shape[1]}").ravel())
    text = pc.ascii_trim(raw.cast(pa.string()), ' \t\r"')
    return pc.if_else(pc.equal(text, ""), None, text)


def _check_lengths(
    source: Source, layout: RecordLayout, records: list[bytes], rows: list[int]
) -> None:
    length, whole = layout.length, layout.is_whole
    for row, record in zip(rows, records, strict=True):
        if len(record) < length or (whole and record[length:].strip()):
            fault = f"line {row} has {len(record):,} characters, and the layout has {length:,}"
            raise misfit(source, layout, fault)


def _to_numbers(cells: np.ndarray, field: _RecordField) -> tuple[np.ndarray, int | None]:
    """Return the numbers, and the position of the first cell that is not one."""
    digits = cells - np.uint8(ord("0"))
    if digits.max() <= 9 and field.width <= 15:
        return digits @ 10.0 ** np.arange(field.width)[::-1] / 10.0**field.decimals, None
    text = to_text(cells).fill_null("")
    valid = np.asarray(pc.match_substring_regex(text, _NUMBER))
    if not valid.all():
        return np.empty(0), int(np.argmin(valid))
    values = np.asarray(pc.if_else(pc.is_in(text, pa.array(["", "."])), "nan", text).cast("f8"))
    # As in Stata, a written decimal point overrules the implied one.
    return values / np.where(pc.match_substring(text, "."), 1, 10.0**field.decimals), None
