"""Replies of the agencies' servers that hold no data: errors, tickets and web pages.

They often come with status 200, and so get saved under a data file's name.
"""

from __future__ import annotations

import html
import json
import re
from dataclasses import dataclass
from typing import Any, Literal

_REMEDIES = {
    "ticket": "Eurostat was still preparing the data. Download them again in a few minutes.",
    "page": "The address may have moved. Download the data file itself.",
    "error": "Correct the request, and download the data again.",
}


@dataclass(frozen=True)
class ServerMessage:
    """What a server said in place of data.

    For an error, `code` and `text` are the agency's. For a ticket, which stands for a request
    that is served later, they are its key and its status.
    """

    kind: Literal["error", "ticket", "page"]
    agency: str = ""
    code: str = ""
    text: str = ""

    def __str__(self) -> str:
        said = f" ({self.text.rstrip('.')[:300]})" if self.text else ""
        code = f", code {self.code}" if self.code else ""
        return {
            "error": f"an error reply from {self.agency}{code}{said}",
            "ticket": f"{self.agency}'s ticket for an asynchronous request{said}",
            "page": f"a web page{said}",
        }[self.kind]

    @property
    def remedy(self) -> str:
        """What a user who has saved this reply should do."""
        return _REMEDIES[self.kind]


def read_reply(body: str | bytes) -> ServerMessage | None:
    """Return what a reply says if it holds no data. The first 64 kB of a body are enough."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else body
    text = text[: 2**16].lstrip("\ufeff \t\r\n")
    if text.startswith("<"):
        return _from_markup(text)
    try:
        document = json.loads(text) if text.startswith("{") else {}
    except (ValueError, RecursionError):
        return None
    if "BEAAPI" in document:
        return _from_bea(first_object(document["BEAAPI"]))
    fault = first_object(document.get("error") or document.get("warning"))
    if "label" not in fault or "value" in document:
        return None
    return ServerMessage(
        "error", "Eurostat", str(fault.get("id", fault.get("status", ""))), str(fault["label"])
    )


def first_object(item: Any) -> dict[str, Any]:
    """Return a JSON object that may come alone or first in a list, or else an empty one."""
    item = item[0] if isinstance(item, list) and item else item
    return item if isinstance(item, dict) else {}


def _from_bea(answer: dict[str, Any]) -> ServerMessage | None:
    fault = first_object(answer.get("Error") or first_object(answer.get("Results")).get("Error"))
    if not fault:
        return None
    detail = first_object(fault.get("ErrorDetail")).get("Description", "")
    text = f"{fault.get('APIErrorDescription', '')} {detail}".strip()
    # BEA echoes the user's key, and must not be quoted doing so.
    echoed = first_object(answer.get("Request")).get("RequestParam")
    for parameter in map(first_object, echoed if isinstance(echoed, list) else [echoed]):
        key = str(parameter.get("ParameterValue", ""))
        if key and str(parameter.get("ParameterName")).upper() == "USERID":
            text = re.sub(re.escape(key), "[key]", text, flags=re.IGNORECASE)
    return ServerMessage("error", "BEA", str(fault.get("APIErrorCode", "")), text)


def _from_markup(text: str) -> ServerMessage | None:
    def element(*names: str) -> str:
        match = re.search(rf"<(?:\w+:)?(?:{'|'.join(names)})>([^<]+)</", text, re.IGNORECASE)
        return " ".join(html.unescape(match[1]).split()) if match else ""

    if element("faultstring"):
        return ServerMessage("error", "Eurostat", element("faultcode"), element("faultstring"))
    if re.search(r"<(?:\w+:)?a?syncResponse\b", text):
        return ServerMessage("ticket", "Eurostat", element("id", "key"), element("status"))
    if re.search(r"<(?:!doctype html|html|head|body)\b", text, re.IGNORECASE):
        return ServerMessage("page", text=element("title"))
    return None
