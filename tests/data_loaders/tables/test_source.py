"""Archives, damage and limits."""

import gzip
import os
import zipfile

import numpy as np
import pandas as pd
import pytest

from data_loaders.tables import Source, grid, read_table, reader, source, sources
from fiscalunion import InputError
from tests.data_loaders import agency_files
from tests.data_loaders.agency_files import archive, write

COLUMNS = {"a": int, "b": int}
TABLE = "a,b\n" + "".join(f"{i},{i * i}\n" for i in range(500))


def test_members_that_name_other_folders_are_read_and_never_written(tmp_path, monkeypatch):
    inner = tmp_path / "one" / "two"
    inner.mkdir(parents=True)
    monkeypatch.chdir(inner)
    names = ["../../up.csv", f"{tmp_path.as_posix()}/absolute.csv", "..\\back.csv"]
    path = archive(inner / "t.zip", dict.fromkeys(names, TABLE))
    assert len(sources(path)) == 3
    assert len(read_table(path, COLUMNS)) == 500
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]


def test_what_systems_leave_in_an_archive_is_ignored(tmp_path):
    members = {"__MACOSX/._t.csv": "x", "d/": "", "d/.DS_Store": "x", "d/t.csv": TABLE}
    assert [found.member for found in sources(archive(tmp_path / "z", members))] == ["d/t.csv"]


def test_gzip_twice(tmp_path):
    (path := tmp_path / "t").write_bytes(gzip.compress(gzip.compress(TABLE.encode())))
    assert len(read_table(path, COLUMNS)) == 500
    assert Source(path).tail(7) == (b"249001\n", len(TABLE))


@pytest.mark.parametrize("kind", ["gzip", "zip", "xlsx", "parquet", "stata"])
def test_a_file_cut_short_is_named_so(tmp_path, kind):
    path, frame = tmp_path / "t", pd.DataFrame({"a": range(500), "b": range(500)})
    {
        "gzip": lambda: path.write_bytes(gzip.compress(TABLE.encode())),
        "zip": lambda: archive(path, {"t.csv": TABLE}),
        "xlsx": lambda: agency_files.workbook(path, {"S": [["a", "b"], [1, 2]]}),
        "parquet": lambda: frame.to_parquet(path),
        "stata": lambda: frame.to_stata(path, version=118),
    }[kind]()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"damaged.*cut short"):
        read_table(path, COLUMNS)


@pytest.mark.parametrize("pack", ["gzip", "zip"])
def test_a_bomb_is_refused_before_it_is_unpacked(tmp_path, pack):
    path = tmp_path / "bomb"
    if pack == "gzip":  # Eight gigabytes, in members whose declared sizes are harmless.
        path.write_bytes(gzip.compress(b"1" * 2**23) * 2**10)
    else:
        archive(path, {"t.csv": b"1" * (2**25 + 1)})
    with pytest.raises(InputError, match="unpacks to more than 500 times its size"):
        sources(path)[0].read()


@pytest.mark.parametrize("pack", ["plain", "gzip", "zip", "gzip in zip"])
def test_the_limit_holds_for_the_unpacked_size(tmp_path, pack):
    path, data = tmp_path / "t", gzip.compress(TABLE.encode()) if "gzip" in pack else TABLE.encode()
    archive(path, {"t": data}) if pack in ("zip", "gzip in zip") else path.write_bytes(data)
    assert sources(path)[0].read(len(TABLE)) == TABLE.encode()
    with pytest.raises(InputError, match="limit"):
        sources(path)[0].read(len(TABLE) - 1)


def test_limits_on_members_cells_and_workbooks(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_MEMBERS", 1)
    with pytest.raises(InputError, match="has 2 members, and the limit is 1"):
        sources(archive(tmp_path / "z", {"a": "", "b": ""}))
    book = agency_files.workbook(tmp_path / "b", {"S": np.ones((300, 9)).tolist()})
    monkeypatch.setattr(reader, "MAX_WORKBOOK_BYTES", book.stat().st_size)
    with pytest.raises(InputError, match="limit for this kind of file"):
        read_table(book, COLUMNS)
    monkeypatch.setattr(grid, "MAX_CELLS", 900)
    with pytest.raises(InputError, match="more than 900 cells"):
        read_table(write(tmp_path / "t.csv", TABLE), COLUMNS)


def test_an_endless_row_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2 is over 4 MB long"):
        read_table(write(tmp_path / "t.csv", "a,b\n" + "1" * 2**23), COLUMNS)


def test_a_member_with_a_password(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "z", "w") as file:
        file.writestr("t.csv", TABLE)
        file.getinfo("t.csv").flag_bits |= 1
    with pytest.raises(InputError, match="needs a password"):
        read_table(path, COLUMNS)


def test_what_is_no_table_file(tmp_path):
    for path, message in [
        (tmp_path / "absent.csv", "There is no file"),
        (tmp_path, "is a folder"),
        (archive(tmp_path / "empty.zip", {}), "no files in it"),
        (archive(tmp_path / "t.docx", {"[Content_Types].xml": ""}), "no Excel workbook"),
        (write(tmp_path / "empty.csv", "\n\n"), "is empty"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path, COLUMNS)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_refused_without_waiting_on_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="is a pipe or a device"):
        read_table(tmp_path / "pipe", COLUMNS)
