"""Which of a user's files hold survey records, and how each is read.

A file is a table, fixed width with a layout, or a reply of the Census API. A reply is a JSON list
of rows, or CSV, with the header first. It differs from other tables in that a variable by which
the query filtered appears twice. In any of them, the Census Bureau's N, b, bb and so on are empty.
"""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.microdata.fixed_width import (
    RecordLayout,
    fixed_width_batches,
    misfit,
    read_layout,
)
from data_loaders.tables import Source, column_key, read_batches, read_grids, read_text, sources
from data_loaders.tables.encoding import wide_encoding
from data_loaders.tables.grid import CellGrid, grid_of_columns, matching
from data_loaders.tables.source import is_hidden
from data_loaders.tables.stream import MAX_STREAM_BYTES
from data_loaders.tables.tidy import to_frame
from fiscalunion.errors import InputError, list_some

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

MAX_FILES = 5000
# Below this size on disk the fast lane does not repay the time that it takes to load.
FAST_LANE_BYTES = 2**23
_CLEARLY_A_HEADER = 8
_BLANK = r"b+|B+|N|N\.A\.(?://)?"
_LAYOUT_SUFFIXES = (".xml", ".dct", ".ddf", ".asc", ".txt")
_DOCUMENTS = (".pdf", ".md", ".html", ".do", ".sas", ".sps", ".r", ".cbk", ".lock")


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
    return [_survey_file(source, known, chosen, layouts) for source in data]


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
            from data_loaders.microdata.fast_lane import plain_batches  # It loads numba.

            places = [{name: self.names.index(name) for name in kind} for kind in (numbers, texts)]
            resume = yield from plain_batches(self.source, separator, len(self.names), *places)
        if resume is None:
            return
        types: dict[str, type] = {**dict.fromkeys(numbers, float), **dict.fromkeys(texts, str)}
        if self.form == "reply":
            frames = _reply_batches(self.source, types)
        else:
            frames = _table_batches(self.source, types)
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


def _table_batches(source: Source, types: Mapping[str, type]) -> Iterator[pd.DataFrame]:
    """Yield a table's batches. Few tables spell out their blanks, so numbers are tried first."""
    done = 0
    try:
        for frame in read_batches(source, types):
            done = max(frame.index[-1:], default=done)
            yield frame
    except InputError as refusal:
        try:
            for text in read_batches(source, dict.fromkeys(types, str)):
                rest = text[text.index > done]
                columns = [pa.chunked_array(rest[name]).combine_chunks() for name in types]
                grid = grid_of_columns(text.attrs["source"], columns, 0)
                yield _converted(replace(grid, lines=rest.index.to_numpy()), types)
        except InputError:
            # As text, Stata's labelled numbers are their labels, which hides the real fault.
            if source.kind() == "stata":
                raise refusal from None
            raise


def _converted(grid: CellGrid, types: Mapping[str, type], mark: str | None = None) -> pd.DataFrame:
    """Turn a column of text for each variable into its type, with the blanks empty."""
    codes = np.where(matching(grid.words, _BLANK)[grid.codes], 0, grid.codes)
    places = {name: at for at, name in enumerate(types)}
    return to_frame(replace(grid, codes=codes), places, types, mark)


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


def _survey_file(
    source: Source,
    known: Collection[str],
    chosen: RecordLayout | None,
    listed: Sequence[RecordLayout],
) -> SurveyFile:
    is_text = source.kind() == "text"
    if is_text and (names := _reply_names(source)) is not None:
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
        is_candidate = path.suffix.lower() in _LAYOUT_SUFFIXES and _stem(beside) in stems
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


# Replies of the Census API


_REPLY_BATCH_ROWS = 20_000
_CHUNK_CHARACTERS = 2**20
_JSON_REPLY = re.compile(r"\s*\[\s*\[")
_CSV_REPLY = re.compile(r'(?:"?[A-Z][A-Z0-9_]*"?,)+"?state"?\n')
_REFUSAL = re.compile(r"\s*(?:<!doctype html|<html|error:)", re.IGNORECASE)


def _reply_names(source: Source) -> list[str] | None:
    """Return the header of a reply, or None if the file is not one."""
    head = read_text(source, head=True)
    if _REFUSAL.match(head):
        raise InputError(
            f"{source} is a web page or an error message, not data. Check the query and the API "
            "key, and download it again."
        )
    if not (_JSON_REPLY.match(head) or _CSV_REPLY.match(head)):
        return None
    return [column_key(name) for name in next(_reply_rows(source), [])]


def _reply_batches(source: Source, types: Mapping[str, type]) -> Iterator[pd.DataFrame]:
    """Yield some variables of a reply, indexed by the row's number."""
    rows = _reply_rows(source)
    header = [column_key(name) for name in next(rows)]
    line = 2
    while batch := list(itertools.islice(rows, _REPLY_BATCH_ROWS)):
        for number, row in enumerate(batch, line):
            if len(row) != len(header):
                raise InputError(
                    f"{source}, row {number} has {len(row)} values, and the header has "
                    f"{len(header)}. Download it again."
                )
        columns = [
            pa.array(["" if row[at] is None else str(row[at]) for row in batch])
            for at in map(header.index, types)
        ]
        yield _converted(grid_of_columns(str(source), columns, line), types, ".")
        line += len(batch)


def _reply_rows(source: Source) -> Iterator[list[object]]:
    is_json = _JSON_REPLY.match(read_text(source, head=True))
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
