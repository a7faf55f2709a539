"""The one HTTP client: time-outs, bounded retries, rate limits, progress and secrecy of keys.

The kinds of failure differ in what is worth trying next: the same request, another address, or
nothing more from that service.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import monotonic, sleep
from typing import IO, Self

import httpx

from data_loaders.download.settings import DownloadSettings
from fiscalunion import __version__
from fiscalunion.errors import DownloadError
from fiscalunion.progress import step

MAX_BYTES = 8 * 2**30
# BEA allows 100 requests a minute. The other agencies get the same courtesy.
SECONDS_BETWEEN_REQUESTS = 0.65

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_HEAD_BYTES = 2**16
_LOGGERS = ("httpx", "httpcore.http11", "httpcore.http2", "httpcore.proxy")


class PassingError(DownloadError):
    """The same request may succeed later: after `wait` seconds, if the agency says when."""

    def __init__(self, message: str, wait: float | None = None) -> None:
        super().__init__(message)
        self.wait = wait


class QueuedError(PassingError):
    """The agency is preparing the data, and wants the same request again later."""


class MissingError(DownloadError):
    """Nothing is at this address, though another may have the file."""


class ServiceError(DownloadError):
    """The service is down or refuses us, so its other files need not be tried."""


class ContactError(ServiceError):
    """The service refuses us, and we gave no e-mail address."""


@dataclass(frozen=True)
class Reply:
    """A reply whose body is in `file`. `head` is its start, and `path` is after redirects."""

    status: int
    path: str
    head: bytes = field(repr=False)
    file: IO[bytes]

    @property
    def is_html(self) -> bool:
        """Tell whether the body is a web page."""
        return bool(re.search(rb"<(!doctype html|html|head|body)\b", self.head[:1024], re.I))


Check = Callable[[Reply], None]


class Client:
    """Sends the requests of one `fetch`. While it is open, `keys` are blanked in httpx's logs."""

    def __init__(self, settings: DownloadSettings, keys: Sequence[str] = ()) -> None:
        self.settings = settings
        self._keys = keys
        self._last_request: dict[str, float] = {}

    def __enter__(self) -> Self:
        contact = f" ({self.settings.contact})" if self.settings.contact else ""
        try:
            self._http = httpx.Client(
                headers={"User-Agent": f"fiscalunion/{__version__}{contact}"},
                timeout=self.settings.timeout,
                follow_redirects=True,
                max_redirects=5,
            )
        except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
            raise DownloadError(
                f"Cannot set up downloads ({type(error).__name__}). Check the variables "
                "HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE."
            ) from None
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(self._blank_record)
        return self

    def __exit__(self, *error: object) -> None:
        self._http.close()
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(self._blank_record)

    def blank_keys(self, text: str) -> str:
        """Return the text with every key replaced by stars."""
        for key in self._keys:
            text = re.sub(re.escape(key), "***", text, flags=re.IGNORECASE)
        return text

    def get(
        self,
        url: str,
        file: IO[bytes],
        *,
        label: str,
        explain: Check | None = None,
        verify: Check | None = None,
    ) -> Reply:
        """Download into `file`, and try again while the failure may pass.

        `explain` sees every reply first, and raises for the agency's own kinds of error.
        `verify` sees only a reply that looks like data, and raises if it is not whole.
        """
        failures, queued = 0, 0.0
        while True:
            try:
                reply, wait = self._attempt(url, file, label)
                if explain:
                    explain(reply)
                self._require_data(reply, wait)
                if verify:
                    verify(reply)
                return reply
            except QueuedError:
                queued = self._wait_in_queue(queued, label)
            except PassingError as error:
                failures += 1
                self._wait_to_retry(error, failures)

    def _wait_in_queue(self, waited: float, label: str) -> float:
        """Pause while the agency prepares a request, and return the seconds waited in all."""
        if waited >= self.settings.max_wait:
            raise DownloadError(
                f"the agency is still preparing it after {waited:g} s. Try again later"
            ) from None
        pause = min(max(1.0, waited / 2), _LONGEST_PAUSE, self.settings.max_wait - waited)
        with step(f"Waiting for {label}, which the agency has queued"):
            sleep(pause)
        return waited + pause

    def _wait_to_retry(self, error: PassingError, failures: int) -> None:
        if error.wait is not None and error.wait > self.settings.max_wait:
            raise ServiceError(f"{error}, and asks for a pause of {error.wait:,.0f} s") from None
        if failures > self.settings.retries:
            raise ServiceError(f"{error} (attempts: {failures})") from None
        pause = max(error.wait or 0.0, min(_FIRST_PAUSE * 2 ** (failures - 1), _LONGEST_PAUSE))
        with step(f"Trying again in {pause:.3g} s: {self.blank_keys(str(error))}"):
            sleep(pause)

    def _attempt(self, url: str, file: IO[bytes], label: str) -> tuple[Reply, float | None]:
        host = httpx.URL(url).host
        if host in self._last_request:
            sleep(max(0.0, self._last_request[host] + SECONDS_BETWEEN_REQUESTS - monotonic()))
        file.seek(0)
        file.truncate()
        try:
            with self._http.stream("GET", url) as response:
                _copy(response, file, label)
        except httpx.TimeoutException:
            raise PassingError(f"no answer came within {self.settings.timeout:g} s") from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise PassingError(f"no connection to {host} ({error})") from None
        except (httpx.TooManyRedirects, httpx.UnsupportedProtocol, httpx.InvalidURL):
            raise DownloadError("the server's redirects lead nowhere") from None
        except httpx.HTTPError:
            raise PassingError("the connection was cut") from None
        finally:
            self._last_request[host] = monotonic()
        file.seek(0)
        reply = Reply(response.status_code, response.url.path, file.read(_HEAD_BYTES), file)
        return reply, _retry_after(response.headers.get("Retry-After", ""))

    def _require_data(self, reply: Reply, wait: float | None) -> None:
        if reply.status == httpx.codes.OK:
            if reply.is_html:
                raise MissingError("the server sent a web page in place of data")
            if not reply.head.strip():
                raise PassingError("the server sent an empty reply")
            return
        status = f"HTTP {reply.status} {httpx.codes.get_reason_phrase(reply.status)}".strip()
        answer = f"the server answered {status}"
        if reply.status in (408, 429) or reply.status >= 500:
            raise PassingError(answer, wait)
        if reply.status in (404, 410):
            raise MissingError(answer)
        if reply.status == 403 and "@" not in self.settings.contact:
            raise ContactError(f"{answer}. It may want your e-mail address in FISCALUNION_CONTACT")
        text = "" if reply.is_html else self.blank_keys(reply.head.decode(errors="replace"))
        raise DownloadError(f"{answer}: {quote(text)}" if text.strip() else answer)

    def _blank_record(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self.blank_keys(record.getMessage()), ()
        return True


def quote(text: object) -> str:
    """Return an agency's words as one short, printable line."""
    printable = "".join(sign if sign.isprintable() else " " for sign in str(text)[:2000])
    return '"' + " ".join(printable.split())[:300] + '"'


def _copy(response: httpx.Response, file: IO[bytes], label: str) -> None:
    declared = response.headers.get("Content-Length", "")
    total = int(declared) if declared.isdecimal() else None
    too_large = DownloadError(f"it is larger than the limit of {MAX_BYTES / 2**30:g} GB")
    if total and total > MAX_BYTES:
        raise too_large
    with step(f"Downloading {label}", total) as advance:
        shown = 0
        for chunk in response.iter_bytes():
            file.write(chunk)
            if file.tell() > MAX_BYTES:
                raise too_large
            advance(response.num_bytes_downloaded - shown)
            shown = response.num_bytes_downloaded


def _retry_after(header: str) -> float | None:
    """Read `Retry-After`, which holds either seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
