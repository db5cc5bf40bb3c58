"""Turn a filter, as a pandas or SQL user would type it, into SQL.

Nothing typed is passed on as it stands. The SQL is put together from known variables, operators
and functions and from freshly quoted values, so it can hold no query and read no file.
"""

import re
from typing import NamedTuple, NoReturn

from ...data.errors import InputError, unknown
from .database import literal, quoted
from .units import Unit

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | (?P<name>`(?:[^`]|``)+`)
      | (?P<text>'(?:[^'\\]|''|\\.)*'|"(?:[^"\\]|""|\\.)*")
      | (?P<sign><=|>=|==|!=|<>|&&|\|\||//|[-+*/%<>=&|~!()\[\],.])
      | (?P<stray>\S))""",
    re.VERBOSE | re.DOTALL,
)
_COMPARISONS = ("==", "=", "!=", "<>", "<", "<=", ">", ">=")
_FUNCTIONS = ("abs", "floor", "ceil", "round", "least", "greatest", "coalesce")
_METHODS = ("isin", "between", "isna", "isnull", "notna", "notnull", "startswith", "endswith")
_KEYWORDS = ("and", "or", "not", "in", "is", "like", "between")
_NUMERIC = ("integer", "number", "boolean")


class Term(NamedTuple):
    sql: str
    kind: str  # a variable's, or "null"
    source: str = ""  # a variable's name, or a text's content
    values: tuple[str, ...] = ()
    is_constant: bool = False


class Expression(NamedTuple):
    sql: str
    names: list[str]


def condition(text: str, unit: Unit) -> Expression:
    parser = _Parser(text, unit)
    return Expression(parser.truth(parser.whole()), parser.names)


def quantity(text: str, unit: Unit) -> Expression:
    if unit.find(text):
        text = "`" + text.replace("`", "``") + "`"
    parser = _Parser(text, unit)
    return Expression(f"{parser.number(parser.whole())}::DOUBLE", parser.names)


class _Parser:
    """Recursive descent. As in pandas' query, & and | bind like `and` and `or`."""

    def __init__(self, text: str, unit: Unit) -> None:
        if not isinstance(text, str):
            raise InputError(f"an expression is text, such as 'age >= 67', not {text!r}")
        self.text, self.unit, self.at = text, unit, 0
        self.tokens = [(m.lastgroup, m[m.lastgroup or 0]) for m in _TOKEN.finditer(text)]
        self.tokens.append(("end", ""))
        self.names: list[str] = []

    def whole(self) -> Term:
        try:
            term = self.either()
        except RecursionError:
            self.fail("it is nested too deeply.")
        if self.tokens[self.at][0] != "end":
            self.unexpected("an operator such as and, or, == or in")
        return term

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"in {self.text!r}: {cause}") from None

    def unexpected(self, wanted: str) -> NoReturn:
        kind, token = self.tokens[self.at]
        if kind == "stray" and token in "'\"`":
            self.fail(f"the quote {token} is never closed.")
        if token == ";":
            self.fail("give one expression. Join conditions with and.")
        self.fail(f"expected {wanted}, but found {repr(token) if token else 'the end'}.")

    def take(self, *wanted: str) -> str:
        token = self.tokens[self.at][1].lower()
        self.at += token in wanted
        return token if token in wanted else ""

    def expect(self, *wanted: str) -> str:
        return self.take(*wanted) or self.unexpected(" or ".join(wanted))

    def truth(self, term: Term) -> str:
        if term.kind != "boolean":
            self.fail(
                f"{term.source or 'a value'} is not true or false. Compare it with something."
            )
        return term.sql

    def number(self, term: Term) -> str:
        if term.kind not in _NUMERIC:
            self.fail(f"{term.source or 'a missing value'} is not a number.")
        # The files' narrow integers would overflow.
        return f"({term.sql}::{'DOUBLE' if term.kind == 'number' else 'BIGINT'})"

    def either(self) -> Term:
        term = self.both()
        while self.take("or", "|", "||"):
            term = Term(f"({self.truth(term)} OR {self.truth(self.both())})", "boolean")
        return term

    def both(self) -> Term:
        term = self.negation()
        while self.take("and", "&", "&&"):
            term = Term(f"({self.truth(term)} AND {self.truth(self.negation())})", "boolean")
        return term

    def negation(self) -> Term:
        if self.take("not", "~", "!"):
            return Term(f"(NOT {self.truth(self.negation())})", "boolean")
        return self.comparison()

    def comparison(self) -> Term:
        in_double_quotes = self.tokens[self.at][1].startswith('"')
        left = self.sum()
        if in_double_quotes and left.is_constant and self.unit.find(left.source):
            left = self.variable(left.source)  # as SQL writes a name
        parts = []
        while operator := self.take(*_COMPARISONS):  # they chain: 20 <= age < 30
            if operator in ("==", "=", "!=") and self.take("["):
                parts.append(f"{'NOT ' * (operator == '!=')}{self.among(left, ']')}")
                break
            right = self.sum(beside=left)
            parts.append(self.compare(left, operator, right))
            left = right
        if parts:
            return Term(f"({' AND '.join(parts)})", "boolean")
        if self.take("is"):
            negated = self.take("not")
            value = self.expect("null", "none", "true", "false").replace("none", "null")
            subject = left.sql if value == "null" else self.truth(left)
            return Term(f"({subject} IS {negated} {value})", "boolean")
        negated = self.take("not")
        match (self.expect if negated else self.take)("in", "between", "like"):
            case "in":
                sql = self.among(left, "]" if self.expect("(", "[") == "[" else ")")
            case "between":
                low, _, high = self.sum(), self.expect("and"), self.sum()
                sql = self.between(left, low, high)
            case "like":
                sql = f"{self.words(left)} LIKE {self.words(self.sum())}"
            case _:
                return left
        return Term(f"({negated} ({sql}))", "boolean")

    def words(self, term: Term) -> str:
        if term.kind != "text":
            self.fail(f"{term.source or 'a value'} is not text.")
        return term.sql

    def compare(self, left: Term, operator: str, right: Term) -> str:
        equality = operator in _COMPARISONS[:4]
        for one, other in ((left, right), (right, left)):
            if other.kind == "null" and equality:
                return f"{one.sql} IS {'NOT ' * (operator in ('!=', '<>'))}NULL"
            if equality and one.values and other.is_constant and other.source not in one.values:
                self.fail(unknown(one.source, other.source, one.values))
        if (left.kind == "text") != (right.kind == "text"):
            text, number = (left, right) if left.kind == "text" else (right, left)
            self.fail(f"{text.source!r} is text, and {number.source or 'the other side'} is not.")
        return f"{left.sql} {operator} {right.sql}"

    def between(self, term: Term, low: Term, high: Term) -> str:
        return f"{self.compare(term, '>=', low)} AND {self.compare(term, '<=', high)}"

    def among(self, term: Term, closing: str) -> str:
        tests = [self.compare(term, "=", item) for item in self.items(closing, term)]
        return f"({' OR '.join(tests) or 'false'})"

    def items(self, closing: str, beside: Term | None = None) -> list[Term]:
        items = []
        while not self.take(closing):
            items.append(self.sum(beside))
            if self.expect(",", closing) == closing:
                break
        return items

    def sum(self, beside: Term | None = None) -> Term:
        term = self.product(beside)
        while operator := self.take("+", "-"):
            term = self.arithmetic(term, operator, self.product())
        return term

    def product(self, beside: Term | None = None) -> Term:
        term = self.signed(beside)
        while operator := self.take("*", "/", "//", "%"):
            term = self.arithmetic(term, operator, self.signed())
        return term

    def arithmetic(self, left: Term, operator: str, right: Term) -> Term:
        first, second = self.number(left), self.number(right)
        if operator == "//":
            return Term(f"floor({first} / {second})", "number")
        whole = operator != "/" and "number" not in (left.kind, right.kind)
        return Term(f"({first} {operator} {second})", "integer" if whole else "number")

    def signed(self, beside: Term | None = None) -> Term:
        if sign := self.take("-", "+"):
            return self.arithmetic(Term("0", "integer"), sign, self.signed())
        term = self.atom(beside)
        while self.take("."):
            if not self.take("str"):
                term = Term(f"({self.method(term)})", "boolean")
        return term

    def method(self, term: Term) -> str:
        name, _ = self.expect(*_METHODS), self.expect("(")
        if name == "isin":
            sql, _ = (
                self.among(term, "]" if self.expect("(", "[") == "[" else ")"),
                self.expect(")"),
            )
            return sql
        items = self.items(")")
        if len(items) != (count := {"between": 2, "startswith": 1, "endswith": 1}.get(name, 0)):
            self.fail(f"{name} takes {('no value', 'one value', 'two values')[count]}.")
        if name == "between":
            return self.between(term, *items)
        if items:
            return f"{name.replace('with', '_with')}({self.words(term)}, {self.words(items[0])})"
        return f"{term.sql} IS {'NOT ' * name.startswith('not')}NULL"

    def atom(self, beside: Term | None) -> Term:
        if self.take("("):
            term, _ = self.either(), self.expect(")")
            return term
        kind, token = self.tokens[self.at]
        word = token.lower()
        if kind not in ("number", "word", "name", "text") or word in _KEYWORDS:
            self.unexpected("a variable or a value")
        self.at += 1
        if kind == "number":
            digits = token.replace("_", "")
            return Term(digits, "integer" if digits.isdigit() else "number", token)
        if kind != "word":
            mark = token[0]
            escapes = "(``)" if kind == "name" else rf"({mark}{mark}|\\['\"\\])"
            content = re.sub(escapes, lambda match: match[0][1], token[1:-1])
            if kind == "name":
                return self.variable(content)
            return Term(f"({literal(content)})", "text", content, is_constant=True)
        if word in ("true", "false"):
            return Term(word, "boolean", token)
        if word in ("null", "none"):
            return Term("NULL", "null")
        if word == "select":
            self.fail("give one expression, not a query. For queries there is kinfold sql.")
        if self.take("("):
            return self.call(word)
        if beside and beside.kind == "text" and not self.unit.find(token):
            self.fail(f"{token} is no variable. If it is text, put it in quotes: '{token}'.")
        return self.variable(token)

    def call(self, name: str) -> Term:
        if name not in _FUNCTIONS:
            self.fail(unknown("function", name, _FUNCTIONS))
        items = self.items(")")
        if not items or (name in _FUNCTIONS[:4] and len(items) > 1):
            self.fail(f"{name} takes {'one value' if name in _FUNCTIONS[:4] else 'values'}.")
        if name == "coalesce" and len({item.kind for item in items}) == 1:
            return Term(f"coalesce({', '.join(item.sql for item in items)})", items[0].kind)
        return Term(f"{name}({', '.join(map(self.number, items))})", "number")

    def variable(self, name: str) -> Term:
        if not self.unit.find(name) and self.unit.find(name.lower()):
            name = name.lower()
        variable = self.unit.variable(name)
        self.names.append(name)
        return Term(quoted(name), variable.kind, name, variable.values)
