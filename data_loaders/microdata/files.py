"""Which of a user's files hold survey records, and how each is read."""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import re
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.microdata.fixed_width import (
    RecordLayout,
    fixed_width_batches,
    line_blocks,
    misfit,
    read_layout,
    to_text,
)
from data_loaders.tables import Source, column_key, read_batches, read_grids, read_text, sources
from data_loaders.tables.encoding import wide_encoding
from data_loaders.tables.grid import grid_of_columns
from data_loaders.tables.source import is_hidden
from data_loaders.tables.stream import MAX_STREAM_BYTES
from data_loaders.tables.tidy import to_frame
from fiscalunion.errors import InputError, list_some
from fiscalunion.numerics import compiled

# Replies of the Census API: a JSON list of rows, or CSV, with the header first.
#
# They differ from other tables in that N stands for an empty cell, and in that a variable by which
# the query filtered appears twice.


_REPLY_BATCH_ROWS = 20_000
_CHUNK_CHARACTERS = 2**20
_JSON = re.compile(r"\s*\[\s*\[")
_CSV = re.compile(r'(?:"?[A-Z][A-Z0-9_]*"?,)+"?state"?\n')
_REFUSAL = re.compile(r"\s*(?:<!doctype html|<html|error:)", re.IGNORECASE)


def reply_names(source: Source) -> list[str] | None:
    """Return the header of a reply, or None if the file is not one."""
    head = read_text(source, head=True)
    if _REFUSAL.match(head):
        raise InputError(
            f"{source} is a web page or an error message, not data. Check the query and the API "
            "key, and download it again."
        )
    if not (_JSON.match(head) or _CSV.match(head)):
        return None
    return [column_key(name) for name in next(_rows(source), [])]


def reply_batches(
    source: Source, numbers: Sequence[str], texts: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield some variables of a reply, indexed by the row's number."""
    rows = _rows(source)
    header = [column_key(name) for name in next(rows)]
    types: dict[str, type] = {**dict.fromkeys(numbers, float), **dict.fromkeys(texts, str)}
    line = 2
    while batch := list(itertools.islice(rows, _REPLY_BATCH_ROWS)):
        for number, row in enumerate(batch, line):
            if len(row) != len(header):
                raise InputError(
                    f"{source}, row {number} has {len(row)} values, and the header has "
                    f"{len(header)}. Download it again."
                )
        columns = [
            pa.array(["" if row[at] in ("N", None) else str(row[at]) for row in batch])
            for at in map(header.index, types)
        ]
        grid = grid_of_columns(str(source), columns, line)
        yield to_frame(grid, {name: at for at, name in enumerate(types)}, types, ".")
        line += len(batch)


def _rows(source: Source) -> Iterator[list[object]]:
    is_json = _JSON.match(read_text(source, head=True))
    encoding = wide_encoding(source.head(2000)) or "utf-8"
    with source.open(MAX_STREAM_BYTES) as stream:
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        start = (text.read(1) if is_json else text.readline()).removeprefix("\ufeff")
        chunks = iter(lambda: text.read(_CHUNK_CHARACTERS), "")
        try:
            if is_json:
                yield from _json_rows(itertools.chain([start], chunks))
            else:
                yield from map(list, filter(any, csv.reader(itertools.chain([start], text))))
        except (json.JSONDecodeError, csv.Error, RecursionError) as error:
            raise InputError(f"{source} is damaged or cut short. Download it again.") from error


def _json_rows(chunks: Iterator[str]) -> Iterator[list[object]]:
    """Parse a list of lists a few rows at a time. No value of a PUMS variable holds a bracket."""
    unread = ""
    for chunk in chunks:
        unread += chunk
        last_row = unread.rfind("[")
        if (end := unread.rfind("]", 0, max(last_row, 0))) >= 0:
            yield from _lists(json.loads(unread[: end + 1] + "]"))
            unread = "[" + unread[last_row:]
        elif len(unread) > 16 * _CHUNK_CHARACTERS:
            break
    yield from _lists(json.loads(unread))


def _lists(rows: list[object]) -> Iterator[list[object]]:
    return (row if isinstance(row, list) else [row] for row in rows)


# Which of a user's files hold survey records, and how each is read.


PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

MAX_FILES = 5000
# Below this size on disk the fast lane does not repay the time that it takes to load.
FAST_LANE_BYTES = 2**23
_CLEARLY_A_HEADER = 8
_LAYOUTS = (".xml", ".dct", ".ddf", ".asc", ".txt")
_DOCUMENTS = (".pdf", ".md", ".html", ".do", ".sas", ".sps", ".r", ".cbk", ".lock")


@dataclass(frozen=True)
class SurveyFile:
    """A file of records, with its variables' names in lower case."""

    source: Source
    names: Sequence[str]
    form: Literal["table", "reply", "fixed width"]
    layout: RecordLayout | None = None

    def __str__(self) -> str:
        return str(self.source)

    def first(self, *names: str) -> str | None:
        """Return the first of these variables that the file has."""
        return next((name for name in names if name in self.names), None)

    def batches(self, numbers: Sequence[str], texts: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
        """Yield some variables, as floats or text, indexed by the row's number in the file."""
        if self.layout is not None:
            frames = fixed_width_batches(self.source, self.layout, numbers, texts)
        else:
            frames = self._delimited(numbers, texts)
        empty = True
        for frame in frames:
            if len(frame):
                empty = False
                yield frame
        if empty:
            raise InputError(f"{self} has no records. Check that it was saved in full.")

    def wrong_value(self, row: int, fault: str, remedy: str) -> InputError:
        """Build the error for a value that cannot be right, which may be the layout's fault."""
        if self.layout is not None:
            return misfit(self.source, self.layout, f"in line {row}, {fault}")
        return InputError(f"{self}, row {row}: {fault}. {remedy}")

    def _delimited(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[pd.DataFrame]:
        resume: int | None = 0
        if separator := self._fast_lane_separator([*numbers, *texts]):
            places = [{name: self.names.index(name) for name in kind} for kind in (numbers, texts)]
            resume = yield from plain_batches(self.source, separator, len(self.names), *places)
        if resume is None:
            return
        types: dict[str, type] = {**dict.fromkeys(numbers, float), **dict.fromkeys(texts, str)}
        if self.form == "reply":
            frames = reply_batches(self.source, numbers, texts)
        else:
            frames = read_batches(self.source, types)
        yield from (frame[frame.index >= resume] for frame in frames)

    def _fast_lane_separator(self, wanted: Sequence[str]) -> str | None:
        if self.source.path.stat().st_size < FAST_LANE_BYTES or self.source.kind() != "text":
            return None
        if self.form == "table" and any(self.names.count(name) > 1 for name in wanted):
            return None
        first_line = self.source.head(2**20).partition(b"\n")[0].decode("utf-8-sig", "replace")
        for separator in ",|":
            if list(map(column_key, first_line.split(separator))) == self.names:
                return separator
        return None


def survey_files(paths: Paths, known: Collection[str], layout: PathLike | None) -> list[SurveyFile]:
    """Return the files of records among some files, archives and folders.

    A header is the row with most of the `known` names. A file with none is taken as fixed width,
    by `layout`, or else by a layout of the same name that was listed with it or lies beside it.
    """
    data, layouts = [], []
    for source in _listed(paths):
        if found := read_layout(source):
            layouts.append(found)
        else:
            data.append(source)
    chosen = None if layout is None else _required_layout(layout)
    if not data:
        raise InputError("None of the files holds records. Name the data files themselves.")
    return [_open(source, known, chosen, layouts) for source in data]


def _listed(paths: Paths) -> list[Source]:
    found: list[Source] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        for file in files:
            if file == path or (file.is_file() and _is_data(file.relative_to(path).as_posix())):
                found += [s for s in sources(file) if s.member is None or _is_data(s.member)]
            if len(found) > MAX_FILES:
                raise InputError(f"There are more than {MAX_FILES:,} files, which is the limit.")
    seen = set()
    for source in found:
        if (key := (source.path.resolve(), source.member)) in seen:
            raise InputError(f"{source} is named twice, which would count its people twice.")
        seen.add(key)
    return found


def _is_data(name: str) -> bool:
    """Tell records and layouts from the documents that come with them in a folder or archive."""
    last = PurePosixPath(name.lower()).name
    about = last.startswith("readme") or last.endswith(("schema.json", "downloads.json"))
    return not (is_hidden(name) or about or last.endswith(_DOCUMENTS))


def _required_layout(path: PathLike) -> RecordLayout:
    for source in sources(path):
        if layout := read_layout(source):
            return layout
    raise InputError(
        f"{path} is not a layout. Give an IPUMS codebook (.xml), a Stata dictionary (.dct) or a "
        "Census data dictionary."
    )


def _open(
    source: Source,
    known: Collection[str],
    chosen: RecordLayout | None,
    listed: Sequence[RecordLayout],
) -> SurveyFile:
    is_text = source.kind() == "text"
    if is_text and (names := reply_names(source)) is not None:
        return SurveyFile(source, names, "reply")
    head = read_text(source, head=True) if is_text else ""
    if head.strip() and not any(separator in head for separator in ",|;\t"):
        layout = chosen or _matching_layout(source, listed)
        return SurveyFile(source, list(layout.fields), "fixed width", layout)
    names = _header(source, known)
    if not any(names):
        raise InputError(f"{source} is empty. Check that it was saved in full.")
    return SurveyFile(source, names, "table")


def _header(source: Source, known: Collection[str]) -> list[str]:
    best: list[str] = []
    most = -1
    for grid in read_grids(source, head=True):
        for _, row in grid.head():
            names = list(map(column_key, row))
            if (count := sum(name in known for name in names)) > most:
                best, most = names, count
            if most >= _CLEARLY_A_HEADER:
                return best
    return best


def _matching_layout(source: Source, listed: Sequence[RecordLayout]) -> RecordLayout:
    stems = (_stem(source), _stem(Source(source.path)))
    for layout in listed:
        if _stem(layout.source) in stems:
            return layout
    if len(listed) == 1:
        return listed[0]
    for path in sorted(source.path.parent.iterdir()):
        beside = Source(path)
        is_candidate = path.suffix.lower() in _LAYOUTS and _stem(beside) in stems
        if is_candidate and path.is_file() and (found := read_layout(beside)):
            return found
    others = f" None of {list_some(str(other.source) for other in listed)} has its name."
    raise InputError(
        f"{source} has no separators, so it seems to be fixed width, and needs its layout."
        f"{others if listed else ''} Put the codebook (.xml) or dictionary (.dct) beside it as "
        f"{stems[0]}.xml or {stems[0]}.dct, or name it with --layout."
    )


def _stem(source: Source) -> str:
    return PurePosixPath(source.member or source.path.name).name.lower().partition(".")[0]


# A fast lane for gigabytes of delimited text, as the agencies write it.
#
# One compiled pass skips the unwanted cells and converts the wanted ones. It accepts only what can
# mean one thing: a header on the first line, full rows, and plain numbers. At anything else it
# stops, and the table reader takes over from that block.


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
