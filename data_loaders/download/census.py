"""The Census Bureau's surveys.

Of the American Community Survey (ACS), the one-year person files, in bulk or from the API. Of the
Survey of Income and Program Participation (SIPP), core waves, wealth modules and their layouts.
"""

from __future__ import annotations

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import IO, Any, NamedTuple

from data_loaders.download.client import Client, MissingError, Reply, ServiceError
from data_loaders.download.items import Archive, Item, Text, read_json, verify_archive
from data_loaders.download.settings import KEY_VARIABLES, DownloadSettings
from data_loaders.regions import US_STATES, State, us_state
from fiscalunion.errors import DownloadError, InputError, check_count, list_some, unknown_name

# The ACS


_MAX_VARIABLES = 50

_FIRST_YEAR, _FIRST_API_YEAR, _EXPERIMENTAL_YEAR = 2000, 2005, 2020
_PERSON = ("SERIALNO", "SPORDER")
_VARIABLES = ("PWGTP", "AGEP", "SEX", "SCHL", "CIT", "RAC1P", "ESR", "WKHP", "WAGP", "SEMP")
_REPLICATE_WEIGHTS = tuple(f"PWGTP{number}" for number in range(1, 81))


def acs_items(
    settings: DownloadSettings, key: str | None, years: Sequence[int], states: Sequence[str]
) -> list[Item]:
    """Return a file for each year and state. The API serves the years that it has."""
    if not years:
        raise InputError(
            "Name the survey years, as in --year 2006 --year 2010. A year of the whole nation is "
            "a large download; --state VT takes one state."
        )
    chosen = list(dict.fromkeys(_state(label) for label in states))
    found: list[Item] = []
    for year in dict.fromkeys(years):
        if year not in range(_FIRST_YEAR, date.today().year + 1):
            raise InputError(f"The ACS has no year {year}. Choose one from {_FIRST_YEAR} on.")
        if key and year >= _FIRST_API_YEAR and year != _EXPERIMENTAL_YEAR:
            found += [
                _acs_query(settings, key, year, state) for state in chosen or US_STATES.values()
            ]
        else:
            found += [_acs_archive(settings, year, state.code) for state in chosen]
            found += [] if chosen else [_acs_archive(settings, year, "US")]
    return found


@dataclass(frozen=True, kw_only=True)
class _CensusQuery(Item):
    """The people of one state and year, joined from as many calls as the API's limit needs."""

    key: str = field(repr=False)
    variables: tuple[str, ...]
    needs_key = True

    def obtain_from(self, address: str, client: Client, file: IO[bytes]) -> None:
        """Write one reply in the API's own shape: a header, then a list for each person."""
        room = _MAX_VARIABLES - len(_PERSON)
        people: dict[tuple[str, ...], list[Any]] = {}
        for start in range(0, len(self.variables), room):
            names = self.variables[start : start + room]
            part = self._call(address, client, names, with_state=start == 0)
            if people and part.keys() != people.keys():
                raise DownloadError("the Census API listed different people in two calls")
            for person, row in part.items():
                people.setdefault(person, [*person]).extend(row)
        # The header is the row whose keys are the names themselves, and it comes first.
        lines = ",\n".join(json.dumps(row, separators=(",", ":")) for row in people.values())
        file.write(client.blank_keys(f"[{lines}]\n").encode())

    def explain(self, reply: Reply) -> None:
        """Raise for a refused key, and for a year or state that the API lacks."""
        if reply.path.endswith(("missing_key.html", "invalid_key.html")):
            raise ServiceError(f"the Census API refuses the key. Check {KEY_VARIABLES['acs_api']}")
        if reply.status == 204:
            raise DownloadError("the Census API has no people for this state and year")
        if reply.status == 404:
            raise MissingError("the Census API does not have this year")

    def verify(self, file: IO[bytes]) -> None:
        """Check that the reply is a table with rows."""
        _people_in(file)

    def _call(
        self, address: str, client: Client, names: Sequence[str], *, with_state: bool
    ) -> dict[tuple[str, ...], list[Any]]:
        query = f"{address}&get={','.join([*_PERSON, *names])}&key={self.key}"
        reply = self.get(query, client, io.BytesIO())
        rows, wanted = _people_in(reply.file), [*names, *["state"] * with_state]
        if absent := [name for name in (*_PERSON, *wanted) if name not in rows[0]]:
            raise DownloadError(f"the Census API's reply has no column {absent[0]}")
        keys, kept = ([rows[0].index(name) for name in part] for part in (_PERSON, wanted))
        part = {tuple(str(row[at]) for at in keys): [row[at] for at in kept] for row in rows}
        if len(part) < len(rows):
            raise DownloadError("the Census API listed a person twice")
        return part


def _people_in(file: IO[bytes]) -> list[list[Any]]:
    rows = read_json(file)
    is_table = isinstance(rows, list) and len(rows) > 1
    if not is_table or not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        raise DownloadError("the Census API's reply is not a table of people")
    return list(rows)


def _state(label: str) -> State:
    if (code := us_state(label)) is None:
        raise unknown_name("state", label, [state.name for state in US_STATES.values()])
    return US_STATES[code]


def _acs_archive(settings: DownloadSettings, year: int, code: str) -> Item:
    if year == _EXPERIMENTAL_YEAR:
        folder = f"experimental/{year}/data/pums/1-Year"
    else:
        folder = f"data/pums/{year}/1-Year" if year >= 2007 else f"data/pums/{year}"
    stem = f"acs_{year}_{code.lower()}"
    address = f"{settings.address('acs')}/{folder}/csv_p{code.lower()}.zip"
    return Archive(name=f"{stem}.zip", service="acs", addresses=(address,), group=stem)


def _acs_query(settings: DownloadSettings, key: str, year: int, state: State) -> Item:
    stem = f"acs_{year}_{state.code.lower()}"
    address = f"{settings.address('acs_api')}/{year}/acs/acs1/pums?for=state:{state.fips:02}"
    return _CensusQuery(
        name=f"{stem}.json",
        service="acs_api",
        addresses=(address,),
        group=stem,
        key=key,
        variables=(*_VARIABLES, "WKWN" if year >= 2019 else "WKW", *_REPLICATE_WEIGHTS),
    )


# The SIPP


class _SippPanel(NamedTuple):
    """The names of a fixed-width panel's files, with {w} for the wave."""

    waves: int
    core: str
    wealth: str
    wealth_waves: tuple[int, ...]


_PANELS = {
    1990: _SippPanel(8, "s90w{w}", "s90w{w}tm", (4,)),
    1991: _SippPanel(8, "s91w{w}", "s91w{w}tm", (7,)),
    1992: _SippPanel(9, "s92w{w}", "s92w{w}tm", (4,)),
    1993: _SippPanel(9, "s93w{w}", "s93w{w}tm", (7,)),
    1996: _SippPanel(12, "l96puw{w}", "tm96puw{w}", (3, 6, 9, 12)),
    2001: _SippPanel(9, "l01puw{w}", "p01putm{w}", (3, 6, 9)),
    2004: _SippPanel(12, "l04puw{w}", "p04putm{w}", (3, 6)),
    2008: _SippPanel(16, "l08puw{w}", "p08putm{w}", (4, 7, 10)),
}
_WAVES_OF_2014, _FIRST_YEARLY_FILE = 4, 2018


def sipp_items(
    settings: DownloadSettings, years: Sequence[int], waves: Sequence[int]
) -> list[Item]:
    """Return the files of some panels, or from 2018 of some years."""
    known = f"{list_some([*_PANELS, 2014], 20)}, or any year from {_FIRST_YEARLY_FILE}"
    if not years:
        raise InputError(f"Name the panels, as in --year 2008. Choose from {known}.")
    base, found = settings.address("sipp"), list[Item]()
    for year in dict.fromkeys(years):
        folder = f"{base}/data/datasets/{year}"
        if year in _PANELS:
            for wave in _waves(year, waves, _PANELS[year].waves):
                found += _fixed_width_items(base, year, wave)
        elif year == 2014:
            for wave in _waves(year, waves, _WAVES_OF_2014):
                stem = f"{folder}/w{wave}/pu2014w{wave}"
                addresses = (f"{stem}.csv.gz", f"{stem}_csv.zip")
                name = f"pu2014w{wave}.csv.gz"
                found.append(
                    _GzipOrZip(name=name, service="sipp", addresses=addresses, start=b"SSUID")
                )
        elif year not in range(_FIRST_YEARLY_FILE, date.today().year + 1):
            raise InputError(f"The SIPP has no panel of {year}. Choose from {known}.")
        elif waves:
            raise InputError(f"The SIPP of {year} is one file for all waves. Leave out --wave.")
        else:
            name = f"pu{year}_csv.zip"
            found.append(Archive(name=name, service="sipp", addresses=(f"{folder}/{name}",)))
    return found


@dataclass(frozen=True, kw_only=True)
class _GzipOrZip(Text):
    """A wave of 2014, which the Census Bureau has served in both forms."""

    def verify(self, file: IO[bytes]) -> None:
        """Check the archive or the text, whichever came."""
        if _is_zip(file):
            verify_archive(file)
        else:
            super().verify(file)

    def delivered_name(self, file: IO[bytes]) -> str:
        """Return the Bureau's name for the form that came."""
        return self.name.replace(".csv.gz", "_csv.zip") if _is_zip(file) else self.name


def _is_zip(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(2) == b"PK"


def _waves(year: int, chosen: Sequence[int], count: int) -> Sequence[int]:
    for wave in chosen:
        check_count(f"A wave of the {year} panel", wave, 1, count)
    return sorted(set(chosen)) or range(1, count + 1)


def _fixed_width_items(base: str, year: int, wave: int) -> Iterator[Item]:
    """Yield the data of a wave, each with its dictionary under the same stem."""
    panel, folder = _PANELS[year], f"{base}/data/datasets/{year}"
    files = [(panel.core, _core_dictionary(year, wave), False)]
    if wave in panel.wealth_waves:
        files.append((panel.wealth, _wealth_dictionary(year, wave), True))
    for pattern, dictionary, optional in files:
        stem = pattern.format(w=wave)
        addresses = (f"{folder}/w{wave}/{stem}.zip", f"{folder}/{stem}.zip")
        yield Archive(name=f"{stem}.zip", service="sipp", addresses=addresses, optional=optional)
        yield Text(
            name=f"{stem}.txt",
            service="sipp",
            addresses=(f"{base}/{dictionary}",),
            optional=True,
            start=rb"(?m)^D \w+ +\d+ +\d+",
        )


def _core_dictionary(year: int, wave: int) -> str:
    if year == 2008:
        span = "01-10" if wave <= 10 else "11-and-after"
        name = f"sipp-2008-panel-waves-{span}-core-data-dictionary.txt"
        return f"tech-documentation/data-dictionaries/2008/{name}"
    name = {
        1990: "w1/sipp90w1dd.asc" if wave == 1 else "w2/sipp90w2-8dd.asc",
        1991: f"w{wave}/sipp91w{wave}dd.asc",
        1992: "sipp92dd.asc" if wave < 9 else "w9/s92w9dd.asc",
        1993: "sipp93dd.asc" if wave < 6 else "w6/s93w6dd.asc",
        1996: "sip96lgtd.asc",
        2001: "w1/l01puw1d.txt",
        2004: "w1/l04puw1d.txt",
    }[year]
    return f"data/datasets/{year}/{name}"


def _wealth_dictionary(year: int, wave: int) -> str:
    name = {
        1993: f"s93tm{wave}dd.asc",
        1996: f"w{wave}/tm96pw{wave}d.asc",
        2001: f"w{wave}/p01{'p' * (wave < 9)}tm{wave}d.txt",
        2004: f"w{wave}/p04tm{wave}d.txt",
        2008: f"w{wave}/p08tm{wave}d.txt",
    }.get(year, f"w{wave}/s{year % 100}tm{wave}dd.asc")
    return f"data/datasets/{year}/{name}"
