"""What is known about one equation, and the reading of terms and restrictions from text."""

from __future__ import annotations

import math
import numbers
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from fiscalunion.errors import InputError
from svar.mapping.reduced_form import NAME

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TERM = rf"{NAME}(?:\s*\(\s*[+-]?\d+\s*\))?"
_PIECE = re.compile(
    rf"\s*(?P<signs>[+-](?:\s*[+-])?)?\s*(?:(?P<number>{_NUMBER})(?:\s*\*(?=\s*{_TERM}))?)?"
    rf"\s*(?P<term>{_TERM})?\s*"
)


@dataclass(frozen=True)
class Equation:
    """An equation whose terms, each times its coefficient, sum to zero.

    A term is a variable or shock by name: "y" now, "y(+1)" as expected, and "y(-1)" lagged.
    Terms that are not listed are absent.

    Attributes
    ----------
    free
        Terms with unknown coefficients.
    known
        Terms with their coefficients.
    restrictions
        Linear ties between coefficients, each written as its term: "i + pi(+1) = 0" says that
        the interest rate enters only less expected inflation.
    """

    free: Sequence[str] = ()
    known: Mapping[str, float] = field(default_factory=dict)
    restrictions: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.free, str) or isinstance(self.restrictions, str):
            raise InputError("Give an equation's free terms and restrictions as lists of strings.")
        # Copies in one spelling, which later changes to the caller's lists cannot reach.
        object.__setattr__(self, "free", tuple(dict.fromkeys(map(_spelt, self.free))))
        object.__setattr__(self, "known", coefficients(self.known))
        object.__setattr__(self, "restrictions", tuple(self.restrictions))
        if both := [term for term in self.free if term in self.known]:
            raise InputError(f"The term {both[0]} is both free and known. Keep one.")
        for text in self.restrictions:
            for term in read_restriction(text)[0]:
                if term not in self.terms:
                    raise InputError(
                        f"The restriction {text!r} names {term}, which the equation does not "
                        "hold. Add it to the free terms."
                    )

    @property
    def terms(self) -> tuple[str, ...]:
        """The free terms, then the known."""
        return (*self.free, *self.known)


def _spelt(term: str) -> str:
    """Return a term in its one spelling: y( 1 ) becomes y(+1), and y(0) becomes y."""
    if isinstance(term, str) and (spelling := _spelling(term)):
        return spelling
    raise InputError(f"Cannot read the term {term!r}. Write y, y(+1) or y(-1).")


@lru_cache(maxsize=1024)  # Mapping many draws reads the same few terms again and again.
def _spelling(term: str) -> str | None:
    if not re.fullmatch(_TERM, term.strip()):
        return None
    name, _, date = re.sub(r"[\s)]", "", term).partition("(")
    shift = int(date or 0)
    if abs(shift) > 1:
        raise InputError(
            f"{term} reaches past one period. Add a variable for {name}'s lead or lag."
        )
    return f"{name}({shift:+d})" if shift else name


def coefficients(given: Mapping[str, float]) -> dict[str, float]:
    """Check a mapping from terms to numbers."""
    if not hasattr(given, "items"):
        raise InputError(f"Give coefficients as a mapping from terms to numbers, not {given!r}.")
    checked: dict[str, float] = {}
    for term, value in given.items():
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"The coefficient on {term} must be a finite number, not {value!r}.")
        if _spelt(term) in checked:
            raise InputError(f"The term {_spelt(term)} is given twice. Keep one.")
        checked[_spelt(term)] = float(value)
    return checked


def read_restriction(text: str) -> tuple[dict[str, float], float]:
    """Read "2 * a - b(+1) = 1" as weights on coefficients, and what they sum to."""
    unreadable = InputError(
        f"Cannot read the restriction {text!r}. Write a linear equation in terms, such as "
        "'2 * y(+1) + y = 1'."
    )
    sides = str(text).split("=")
    if len(sides) != 2:
        raise unreadable
    weights: defaultdict[str, float] = defaultdict(float)
    for side, direction in zip(sides, (1, -1), strict=True):
        position = 0
        while position == 0 or position < len(side):
            piece = _PIECE.match(side, position)
            if (
                not piece
                or not (piece["number"] or piece["term"])
                or (position and not piece["signs"])
            ):
                raise unreadable
            sign = direction * (-1) ** (piece["signs"] or "").count("-")
            weights[_spelt(piece["term"]) if piece["term"] else ""] += sign * float(
                piece["number"] or 1
            )
            position = piece.end()
    total = -weights.pop("", 0.0)
    if not any(weights.values()) or not all(map(math.isfinite, [total, *weights.values()])):
        raise unreadable
    return dict(weights), total
