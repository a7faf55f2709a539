"""Reads equations from text. The text is parsed, and never run."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from fiscalunion.errors import InputError, list_some, unknown_name
from structural.perturbation import expressions as ex
from structural.perturbation.expressions import (
    CONSTANT,
    FORWARD,
    NEXT,
    NOW,
    ZERO,
    Node,
    System,
    leaf,
)

_MAX_CHARACTERS = 200_000

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_OPERATORS: dict[type, Callable[..., Node]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda node: node,
}
_FUNCTIONS: dict[str, Callable[[Node], Node]] = {
    "exp": ex.exp,
    "log": ex.log,
    "sqrt": lambda node: node ** ex.number(0.5),
    "steady": lambda node: ex.steady(ex.expect(node)),
}


def read_equations(
    text: str,
    unknowns: Iterable[str],
    states: Sequence[str],
    shocks: Sequence[str],
    parameters: Iterable[str],
) -> System:
    """Turn equations, as `Model` describes them, into a system."""
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"The equations may have at most {_MAX_CHARACTERS:,} characters.")
    controls = [name for name in unknowns if name not in states]
    return _EquationParser(list(states), controls, list(shocks), list(parameters)).read(text)


class _EquationParser:
    def __init__(
        self, states: list[str], controls: list[str], shocks: list[str], parameters: list[str]
    ) -> None:
        self.states, self.controls = states, controls
        self.shocks, self.parameters = shocks, parameters
        declared = [*states, *controls, *shocks, *parameters]
        if twice := {name for name in declared if declared.count(name) > 1}:
            raise InputError(
                f"{list_some(sorted(twice))} must be only one of: variable, shock, parameter."
            )
        self.known = {
            name: leaf(ex.PARAMETER if name in parameters else NOW, name) for name in declared
        }
        self.words: list[str] = []
        self.unread: dict[str, tuple[str, ast.expr]] = {}
        self.reading: list[str] = []
        self.functions: dict[str, tuple[list[str], ast.expr]] = {}
        self.lags: dict[str, Node] = {}

    def read(self, text: str) -> System:
        equations = [parsed for line in _lines(text) if (parsed := self._sort(line))]
        defined = {name: self._named(name) for name in list(self.unread)}
        sides = {}
        for line, left, right in equations:
            with _blaming(line):
                sides[line] = (self._build(left, {}), self._build(right, {}))
        unknowns = [*self.states, *self.controls]
        if len(sides) != len(unknowns):
            raise InputError(
                f"The model has {len(sides)} distinct equations for {len(unknowns)} unknowns "
                f"({list_some(unknowns, 30)}). Give every unknown a guess. These have none, and "
                f"were read as definitions: {list_some(defined, 30) or 'none'}."
            )
        sides |= {f"{lag}' = its source": (leaf(NEXT, lag), of) for lag, of in self.lags.items()}
        loadings = self._take_shocks(sides, defined)
        states = list(dict.fromkeys([*self.states, *self.lags, *loadings]))
        return System(
            states,
            self.controls,
            self.shocks,
            self.parameters,
            {line: ex.expect(left - right) for line, (left, right) in sides.items()},
            {name: node for name, node in defined.items() if node.timing != FORWARD},
            [loadings.get(state, [ZERO] * len(self.shocks)) for state in states],
        )

    def _sort(self, line: str) -> tuple[str, ast.expr, ast.expr] | None:
        """File the line as a function or a definition, or return it as an equation."""
        with _blaming(line):
            if line.count("=") != 1:
                raise InputError("An equation needs exactly one equals sign.")
            left, right = map(self._parse, line.split("="))
        match left:
            case ast.Name() if (name := self._word(left)) not in {*self.known, *self.unread}:
                self.unread[name] = (line, right)
            case ast.Call(ast.Name() as head, arguments) if self._word(head) not in {
                *self.known,
                *self.functions,
                *_FUNCTIONS,
            } and all(isinstance(argument, ast.Name) for argument in arguments):
                self.functions[self._word(head)] = (list(map(self._word, arguments)), right)
            case _:
                return line, left, right
        return None

    def _parse(self, side: str) -> ast.expr:
        # Numbered stand-ins let a name be a word of Python's, such as lambda.
        def stand_in(found: re.Match[str]) -> str:
            self.words.append(found[0])
            return f"_{len(self.words) - 1}"

        code = _NAME.sub(stand_in, side).replace("'", "(+1)").replace("^", "**")
        try:
            return ast.parse(code.strip(), mode="eval").body
        except (SyntaxError, ValueError, MemoryError):
            raise InputError("Check the brackets, and write every product with *.") from None

    def _word(self, name: Any) -> str:
        return self.words[int(name.id[1:])]

    def _named(self, name: str) -> Node:
        if name in self.known:
            return self.known[name]
        if name not in self.unread:
            raise unknown_name("name", name, [*self.known, *self.unread])
        if name in self.reading:
            raise InputError(f"{name} is defined in terms of itself. Give it a guess.")
        line, tree = self.unread[name]
        self.reading.append(name)
        with _blaming(line):
            self.known[name] = self._build(tree, {})
        self.reading.pop()
        return self.known[name]

    def _build(self, tree: ast.expr, local: Mapping[str, Node]) -> Node:
        match tree:
            case ast.Constant(int() | float() as value):
                return ex.number(value)
            case ast.Name():
                return local.get(self._word(tree)) or self._named(self._word(tree))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._build(left, local), self._build(right, local))
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._build(operand, local))
            case ast.Subscript(ast.Name() as head, inside) if self._word(head) == "E":
                return ex.expect(self._build(inside, local))
            case ast.Call(head, arguments, []):
                return self._call(head, [self._build(item, local) for item in arguments], local)
        raise InputError("Use only numbers, names, + - * / ^, brackets, functions and E[...].")

    def _call(self, head: ast.expr, arguments: list[Node], local: Mapping[str, Node]) -> Node:
        name = self._word(head) if isinstance(head, ast.Name) else ""
        if name in _FUNCTIONS and len(arguments) == 1:
            return _FUNCTIONS[name](arguments[0])
        if name in self.functions and len(arguments) == len(self.functions[name][0]):
            names, body = self.functions[name]
            return self._build(body, dict(zip(names, arguments, strict=True)))
        if name and name not in {*self.known, *self.unread, *local}:
            raise unknown_name(
                f"function of {len(arguments)} argument(s)", name, [*_FUNCTIONS, *self.functions]
            )
        dated = self._build(head, local)
        if arguments == [ex.ONE]:
            return self._next(dated)
        if arguments == [-ex.ONE] and dated.operation == NOW:
            self.lags[f"{dated.name}(-1)"] = dated
            return leaf(NOW, f"{dated.name}(-1)")
        raise InputError(
            "A date is x' or x(+1), or x(-1) for an unknown. Write a product with *, and reach "
            "further in time through another variable."
        )

    def _next(self, node: Node) -> Node:
        if any(part.operation in (NEXT, ex.EXPECT, ex.STEADY) for part in ex.in_order([node])):
            raise InputError(
                "A primed expression may not itself hold a prime, E[...] or steady(...). Give it "
                "a name and a guess."
            )
        return ex.rewrite([node], lambda x: leaf(NEXT, x.name) if x.operation == NOW else x)[0]

    def _take_shocks(
        self, sides: dict[str, tuple[Node, Node]], defined: Mapping[str, Node]
    ) -> dict[str, list[Node]]:
        """Move primed shocks from the laws of motion to the loadings. Make states of the rest."""
        primed = [leaf(NEXT, shock) for shock in self.shocks]
        loadings = {}
        for line, (left, right) in sides.items():
            if left.operation == NEXT and left.name in self.states and right.timing == FORWARD:
                slopes = ex.gradients([right])[0]
                loadings[left.name] = [slopes.get(shock, ZERO) for shock in primed]
                [expected] = ex.rewrite([right], lambda node: ZERO if node in primed else node)
                sides[line] = (left, expected)
                additive = all(slope.timing == CONSTANT for slope in loadings[left.name])
                if expected.timing == FORWARD or not additive:
                    raise InputError(
                        f'In "{line}": the only primes in a law of motion are shocks, added with a '
                        "constant weight. For anything else write the model with lags, as in "
                        "x = x(-1) * exp(eps)."
                    )
        roots = [node for pair in sides.values() for node in pair]
        roots += [node for node in defined.values() if node.timing != FORWARD]
        used = {node.name for node in ex.in_order(roots)}
        for shock in self.shocks:
            if shock in used:
                sides[f"{shock}' = a new draw"] = (leaf(NEXT, shock), ZERO)
                loadings[shock] = [ex.number(other == shock) for other in self.shocks]
        return loadings


def _lines(text: str) -> list[str]:
    """Drop comments, and join a line without an equals sign to the one before."""
    lines: list[str] = []
    for raw in text.splitlines():
        for part in raw.partition("#")[0].split(";"):
            line = " ".join(part.split())
            if lines and line and ("=" not in line or "=" not in lines[-1]):
                lines[-1] += f" {line}"
            elif line:
                lines.append(line)
    return lines


@contextmanager
def _blaming(line: str) -> Iterator[None]:
    try:
        yield
    except (RecursionError, OverflowError):
        raise InputError(
            f'In "{line[:200]}": the expression is too deep, or a number too large. Split it up.'
        ) from None
    except InputError as error:
        if str(error).startswith('In "'):
            raise
        raise InputError(f'In "{line}": {error}') from None
