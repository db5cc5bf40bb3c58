"""LIPRO's formula language, parsed (Van Imhoff and Keilman 1991, 14.6 and chapter 16)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.labels import find_label
from ..data.space import ABROAD, FEMALE, MALE, Ints, StateSpace

DEEPEST_NESTING = 50

_TOKENS = re.compile(
    r"""(?P<space>\s+)
      | (?P<comment>\{[^{}]*\})
      | (?P<keyword>PASSIVE)
      | (?P<indicator>[A-Z]\s*\([^();={]*\))
      | (?P<name>[A-Z][A-Z0-9_]*)
      | (?P<number>(\d+\.?\d*|\.\d+)(E[+-]?\d+)?)
      | (?P<symbol>[-+*/>=;()])""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_SEXES = {"F": [FEMALE], "M": [MALE]} | {both: [FEMALE, MALE] for both in ("M+F", "F+M", "T")}


class Token(NamedTuple):
    kind: str
    text: str
    line: int


class Variable(NamedTuple):
    """An indicator. `cells` are flat indices of (sex, position, column), or (sex, position)."""

    kind: str  # I, X, B or N for events; P for persons; L for person-years
    cells: Ints


class Constant(NamedTuple):
    number: int


class Sum(NamedTuple):
    terms: tuple[tuple[int, "Expression"], ...]  # each with its sign


class Product(NamedTuple):
    factors: tuple[tuple[str, "Expression"], ...]  # each after its * or /


class Ramp(NamedTuple):
    """``first > last``: a straight line over the intervals."""

    first: float
    last: float


Expression = float | Variable | Constant | Sum | Product


@dataclass(frozen=True)
class Assignment:
    line: int
    intervals: range | None  # counted from 0
    number: int
    value: Expression | Ramp


@dataclass(frozen=True)
class Relation:
    line: int
    intervals: range | None
    passive: bool
    left: Expression
    right: Expression
    name: str | None  # the comment that follows it on its last line


Statement = Assignment | Relation


def parse_formulas(text: str, file: str, space: StateSpace) -> tuple[Statement, ...]:
    parser = _Parser(text, file, space)
    statements = []
    while parser.next.kind != "end":
        statements.append(parser.statement())
    return tuple(statements)


def _tokens(text: str, file: str) -> Iterator[Token]:
    text = re.sub(r"[^\S\n]", " ", text).replace("\N{MINUS SIGN}", "-")
    offset, line = 0, 1
    while offset < len(text):
        match = _TOKENS.match(text, offset)
        if match is None:
            unclosed = text[offset] == "{"
            cause = "a comment is never closed" if unclosed else f"unexpected {text[offset]!r}"
            raise InputError(f"syntax error: {cause}", file, line)
        if match.lastgroup != "space":
            yield Token(str(match.lastgroup), match[0], line)
        offset, line = match.end(), line + match[0].count("\n")


class _Parser:
    def __init__(self, text: str, file: str, space: StateSpace) -> None:
        self.file, self.space = file, space
        self.tokens: list[Token] = []
        self.comment_after: dict[int, str] = {}
        for token in _tokens(text, file):
            if token.kind != "comment":
                self.tokens.append(token)
            elif self.tokens and self.tokens[-1].line == token.line:
                self.comment_after.setdefault(len(self.tokens), token.text[1:-1].strip())
        self.tokens.append(Token("end", "", self.tokens[-1].line if self.tokens else 1))
        self.index = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text.upper() == text
        self.index += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            # What is missing belongs after the last token read, which may be a line earlier.
            raise self.unexpected(repr(text), self.tokens[self.index - 1].line)

    def unexpected(self, wanted: str, line: int) -> InputError:
        found = "the end of the file" if self.next.kind == "end" else repr(self.next.text)
        return InputError(f"syntax error: expected {wanted}, but found {found}", self.file, line)

    def statement(self) -> Statement:
        line = self.next.line
        passive = self.accept("PASSIVE")
        intervals = self.index_range("Y")
        passive = passive or self.accept("PASSIVE")
        if not passive and (target := re.fullmatch(r"D(\d+)", self.next.text.upper())):
            self.take()
            self.expect("=")
            assignment = Assignment(line, intervals, int(target[1]), self.assigned_value())
            self.expect(";")
            return assignment
        left = self.sum(0)
        self.expect("=")
        right = self.sum(0)
        self.expect(";")
        return Relation(line, intervals, passive, left, right, self.comment_after.get(self.index))

    def index_range(self, letter: str) -> range | None:
        if self.next.kind != "indicator" or self.next.text[0].upper() != letter:
            return None
        token = self.take()
        match = re.fullmatch(r".\((\d+)(?:\.\.(\d+))?\)", re.sub(r"\s", "", token.text))
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            cause = f"syntax error: write {letter}(1) or {letter}(2..4), counted from 1"
            raise InputError(f"{cause}, not {token.text}", self.file, token.line)
        return range(int(match[1]) - 1, int(match[2] or match[1]))

    def assigned_value(self) -> Expression | Ramp:
        first = self.sum(0)
        if not self.accept(">"):
            return first
        line, last = self.next.line, self.sum(0)
        if not (isinstance(first, float) and isinstance(last, float)):
            raise InputError("the operator > needs a number on each side", self.file, line)
        return Ramp(first, last)

    def sum(self, depth: int) -> Expression:
        terms: list[tuple[int, Expression]] = []
        while not terms or self.next.text in ("+", "-"):
            sign = -1 if self.next.text == "-" else 1
            self.index += self.next.text in ("+", "-")
            terms.append((sign, self.product(depth)))
        sign, first = terms[0]
        if len(terms) == 1 and isinstance(first, float):
            return sign * first
        return Sum(tuple(terms))

    def product(self, depth: int) -> Expression:
        factors = [("*", self.factor(depth))]
        while self.next.text in ("*", "/"):
            factors.append((self.take().text, self.factor(depth)))
        return factors[0][1] if len(factors) == 1 else Product(tuple(factors))

    def factor(self, depth: int) -> Expression:
        token = self.next
        if depth > DEEPEST_NESTING:
            cause = f"brackets are nested more than {DEEPEST_NESTING} deep"
            raise InputError(cause, self.file, token.line)
        if self.accept("("):
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        if token.kind == "number":
            return float(self.take().text)
        if token.kind == "indicator":
            try:
                return self.variable(self.take().text)
            except InputError as error:
                raise InputError(f"in {token.text}: {error.cause}", self.file, token.line) from None
        if constant := re.fullmatch(r"C(\d+)", token.text.upper()):
            self.take()
            return Constant(int(constant[1]))
        if self.tokens[min(self.index + 1, len(self.tokens) - 1)].text == "(":
            cause = f"syntax error: {token.text}( does not close, or is not an indicator"
            raise InputError(cause, self.file, token.line)
        raise self.unexpected("a number, a constant such as C1 or an event", token.line)

    def variable(self, text: str) -> Variable:
        space, kind = self.space, text[0].upper()
        if kind not in "IXBNPL":
            raise InputError(f"unknown indicator {kind}. Choose from: I, X, B, N, P, L.")
        sex, *labels = text[text.index("(") + 1 : -1].split(",")
        sexes = _SEXES.get(re.sub(r"\s", "", sex).upper())
        if len(labels) != (1 if kind in "PL" else 2):
            form = "sex,position" if kind in "PL" else "sex,origin,destination"
            raise InputError(f"syntax error: the form is {kind}({form})")
        if sexes is None:
            raise InputError(f"unknown sex {sex.strip()!r}. Choose from: F, M, M+F, T.")
        if kind == "N":
            _span("origin of immigrants", labels[0], (ABROAD, *space.exits))
        positions = _span("position", labels[kind == "N"], space.positions)
        rows = np.add.outer(np.array(sexes) * len(space.positions), positions).ravel()
        if kind in "PL":
            return Variable(kind, rows)
        if kind == "N":
            columns = np.array([space.immigrants])
        elif kind == "X":
            columns = space.leaving.start + _span("exit", labels[1], space.exits)
        else:
            first = space.births.start if kind == "B" else 0
            columns = first + _span("position", labels[1], space.positions)
        return Variable(kind, np.add.outer(rows * space.flow_shape[-1], columns).ravel())


def _span(what: str, text: str, choices: Sequence[str]) -> Ints:
    first, dots, last = text.partition("..")
    low, high = find_label(what, first, choices), find_label(what, last if dots else first, choices)
    if high < low:
        raise InputError(f"the range runs backwards. The order is: {', '.join(choices)}.")
    return np.arange(low, high + 1)
