"""A few columns of a table that is too large for memory, in batches."""

from __future__ import annotations

import codecs
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from data_loaders.tables import reader
from data_loaders.tables.body import check_lengths, data_rows
from data_loaders.tables.encoding import decode, wide_encoding
from data_loaders.tables.grid import CellGrid, grid_of_columns
from data_loaders.tables.numbers import decimal_mark
from data_loaders.tables.reader import find_separator, read_text, split_text, whole_rows
from data_loaders.tables.source import Readable, Source
from data_loaders.tables.tidy import Columns, Header, number_columns, read_table, to_frame
from fiscalunion.errors import InputError

MAX_STREAM_BYTES = 2**36
BLOCK_BYTES = 2**24
_TAIL_CHARACTERS = 2**16


def read_batches(
    path: Readable,
    columns: Mapping[str, type],
    *,
    optional: Mapping[str, type] | None = None,
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield some columns of a large table, a batch of rows at a time.

    The arguments and the frames are those of `read_table`. Every member of a zip archive that has
    the columns is read in turn, and each frame names its own in `attrs["source"]`.
    """
    asked = Columns(columns, optional or {}, {}, aliases or {})
    headers = asked.find_tables(path, None, head=True)
    for source, header in {header.source: header for header in headers}.items():
        kind = source.kind()
        if kind == "text":
            yield from _text_batches(header, asked.types)
        elif kind in ("stata", "parquet"):
            names = list(dict.fromkeys(header.names[j] for j in header.found.values()))
            found = {name: names.index(header.names[j]) for name, j in header.found.items()}
            for grid in reader.read_columns(source, names, whole=False):
                yield to_frame(grid, found, asked.types)
        else:
            yield read_table(source, columns, optional=optional, aliases=aliases)


def _text_batches(header: Header, types: Mapping[str, type]) -> Iterator[pd.DataFrame]:
    source, name = header.source, header.grid.name
    separator = find_separator(read_text(source, head=True))
    mark = decimal_mark(header.grid.take(slice(header.position + 1, None)))
    header_line = int(header.grid.lines[header.position])
    width = int(header.grid.lengths[header.position])
    positions = sorted(set(header.found.values()))
    narrow = {column: positions.index(j) for column, j in header.found.items()}
    line = 1
    for text, last in _blocks(source):
        if line <= header_line:
            *above, text = text.split("\n", header_line - line + 1)
            line += len(above)
        count = text.count("\n")
        grid = None if last else _split_quickly(text, name, separator, width, positions, line)
        if grid is not None and len(grid) == count and _is_plain(grid, header, positions):
            yield to_frame(grid, narrow, types, mark)
        else:
            numbers = number_columns(header.found, types)
            grid = data_rows(
                split_text(text, name, separator, line), header.names, numbers, last=last
            )
            check_lengths(grid, header.names, strict=True)
            if len(grid):
                yield to_frame(grid, header.found, types, mark)
        line += count


def _blocks(source: Source) -> Iterator[tuple[str, bool]]:
    """Yield runs of whole rows, and whether each is the last, where footnotes may stand."""
    wide = wide_encoding(source.head(2000))
    with source.open(MAX_STREAM_BYTES) as stream:
        chunks = iter(lambda: stream.read(BLOCK_BYTES), b"")
        if wide:
            chunks = (text.encode() for text in codecs.iterdecode(chunks, wide, "replace"))
        unread, text = b"", ""
        for chunk in itertools.chain(chunks, [b""]):
            data = unread + chunk
            # A carriage return at the very end may be the first half of a line's end.
            end = (data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1) if chunk else len(data)
            unread, text = data[end:], text + decode(data[:end], source)
            if len(unread) > 4 * BLOCK_BYTES:
                raise InputError(f"{source} has a line of over 64 MB. Is this file a table?")
            if cut := whole_rows(text[:-_TAIL_CHARACTERS]):
                yield text[:cut], False
                text = text[cut:]
        yield text, True


def _split_quickly(
    text: str, name: str, separator: str, width: int, positions: Sequence[int], line: int
) -> CellGrid | None:
    """Split off the wanted columns alone, or return None if the rows are ragged."""
    wanted = [str(position) for position in positions]
    try:
        table = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(
                column_names=[str(position) for position in range(width)],
                use_threads=False,
                block_size=2**22,
            ),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    grid = grid_of_columns(name, [column.combine_chunks() for column in table.columns], line)
    return replace(grid, stored=None, decimal_points=separator in ",|")


def _is_plain(grid: CellGrid, header: Header, positions: Sequence[int]) -> bool:
    """Tell whether the rows are free of what only the careful splitter handles."""
    repeats_header = grid.matches(0, rf"\Q{header.names[positions[0]]}\E|#.*").any()
    quoted = pc.any(pc.starts_with(grid.words, '"')).as_py()
    return bool(grid.codes.any(axis=1).all()) and not repeats_header and not quoted
