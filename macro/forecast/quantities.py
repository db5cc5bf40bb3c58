"""Quantities and statements about sample paths, such as ``households(married) < today``."""

import ast
import operator
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, unknown
from ...data.inputs.forecast_labels import Positions
from ...data.inputs.profiles import AgeAxis, Profile
from ...data.model.model import Model
from ...data.space import SEXES, Floats
from ...data.states.labels import find_sex
from ...data.states.meanings import INSTITUTION

TERMS = ("persons", "households", "mean_size", "recipients", "amount")
VARIABLES = ("sex", "age", "position", "type", "kind")
# Paths are kept in single precision, so values nearer than this are the same.
PRECISION = 1e-6

# A statement's values. The order makes "and" a minimum and "or" a maximum (Kleene's logic).
_FALSE, _UNDEFINED, _TRUE = np.int8(0), np.int8(1), np.int8(2)

_PER_CENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+) ?%")
_TERM = re.compile(rf"\b({'|'.join(TERMS)})\b(?:\s*\(([^()]*)\))?", re.IGNORECASE)
_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
# Each comparison's test, and its answer when the two sides are the same
_COMPARISONS: dict[type, tuple[Any, bool]] = {
    ast.Lt: (operator.lt, False),
    ast.LtE: (operator.lt, True),
    ast.Gt: (operator.gt, False),
    ast.GtE: (operator.gt, True),
}


class Quantity:
    """An expression in weighted sums of persons, for each group of the variables `by`.

    `per_person` is what a person adds to the households, by (year, position).
    """

    def __init__(
        self,
        text: str,
        model: Model,
        per_person: Floats,
        by: Sequence[str],
        profile: Profile | None,
    ) -> None:
        self.per_person = per_person[:, None, None]
        self.text, self.model, self.by, self.profile = text, model, by, profile
        self.positions = Positions.of(model.positions, model.meanings)
        self.weights: dict[str, Floats] = {}  # each broadcasts to (year, sex, age, position)
        if not isinstance(text, str) or len(text) > 400:
            raise InputError("a quantity is a short text, such as households(married)")
        formula = _TERM.sub(self._term, " ".join(text.split()))
        if re.search(r"\d[, ]\d", formula):
            raise InputError(
                f"cannot read the numbers in {text!r}. Write them as 2500000 or 2.5, with no "
                "commas or spaces."
            )
        formula = _PER_CENT.sub(r"(\1 / 100)", formula.lower())
        try:
            self.tree = ast.parse(formula, mode="eval").body
        except (SyntaxError, ValueError):
            raise self._unreadable() from None
        self.groups, self.members = self._groups()

    def numbers(self, stocks: Floats) -> Floats:
        """From persons by (path, year, sex, age group, position) to (path, year, group)."""
        values = self._values(stocks)
        if _is_statement(values):
            raise InputError(f"{self.text} is a statement: ask for its probability")
        return values

    def truths(self, stocks: Floats) -> Floats:
        """As `numbers`: 1 where the statement holds, 0 where not, NaN where it is undefined."""
        values = self._values(stocks)
        if not _is_statement(values):
            raise InputError(f"{self.text} is no statement. Compare it, as in households < today.")
        return np.where(values == _UNDEFINED, np.nan, values == _TRUE)

    def _values(self, stocks: Floats) -> Floats:
        paths, years = stocks.shape[:2]
        sums = {name: np.empty((paths, years, len(self.groups))) for name in self.weights}
        for year in range(years):
            cells = stocks[:, year].reshape(paths, -1).astype(float)
            for name, weights in self.weights.items():
                now = np.broadcast_to(weights, stocks.shape[1:])[year].reshape(-1, 1)
                sums[name][:, year] = cells @ (now * self.members)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = self._evaluate(self.tree, sums, None)
        if not sums:
            raise self._unreadable()
        return np.broadcast_to(values, (paths, years, len(self.groups)))

    def _evaluate(self, node: ast.expr, sums: Mapping[str, Floats], subject: Any) -> Any:
        """`subject` is the quantity that a bare "today" refers to."""

        def of(part: ast.expr, is_statement: bool = False, subject: Any = subject) -> Any:
            value = self._evaluate(part, sums, subject)
            if _is_statement(value) != is_statement:
                raise self._unreadable()
            return value

        match node:
            case ast.Constant(int(value) | float(value)) if abs(value) < 1e300:
                return np.full((1, 1, 1), float(value))
            case ast.Name(name) if name in sums:
                return sums[name]
            case ast.Name("today") if subject is not None:
                return subject[:, :1]
            case ast.Name("today"):
                raise InputError("say what to take today, as in households / today(households)")
            case ast.Name(name) | ast.Call(ast.Name(name)) if name != "today":
                raise InputError(unknown("quantity", name, TERMS))
            case ast.Call(ast.Name(), [argument], []):
                return of(argument)[:, :1]
            case ast.UnaryOp(ast.USub(), operand):
                return -of(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return _TRUE - of(operand, True)
            case ast.BinOp(first, sign, second) if type(sign) in _ARITHMETIC:
                result = _ARITHMETIC[type(sign)](of(first), of(second))
                return np.where(np.isinf(result), np.nan, result)
            case ast.BoolOp(word, parts):
                join = np.minimum if isinstance(word, ast.And) else np.maximum
                return reduce(join, [of(part, True) for part in parts])
            case ast.Compare(first, signs, others) if {*map(type, signs)} <= _COMPARISONS.keys():
                subjects = [of(side) for side in (first, *others) if _is_subject(side)]
                subject = subjects[0] if len(subjects) == 1 else None
                sides = [of(side, subject=subject) for side in (first, *others)]
                return reduce(np.minimum, map(_compared, sides, signs, sides[1:]))
        raise self._unreadable()

    def _term(self, match: re.Match[str]) -> str:
        """Note a term's weights, and return the name that stands for its sum."""
        name, meanings = match[1].lower(), self.model.meanings
        if name == "persons":
            return self._named(self._selected(match[2]))
        if name in ("recipients", "amount"):
            return self._named(self._selected(match[2]) * self._profile_weights(name))
        if meanings is None:
            raise InputError(f"{name} needs a model with household meanings. Ask for persons.")
        if name == "households":
            chosen = self._selected(match[2])
            if not (chosen * meanings.households_per_person).any():
                raise InputError(
                    f"{match[0]} is always 0: households are counted by their adults' positions. "
                    "Name those, or ask for persons."
                )
            return self._named(chosen * self.per_person)
        if match[2] or self.by:
            raise InputError("mean_size is that of all private households, and cannot be split")
        private = self._named(1.0 * (meanings.role != INSTITUTION))
        return f"({private} / {self._named(self.per_person)})"

    def _named(self, weights: Floats) -> str:
        name = f"_{len(self.weights)}"
        self.weights[name] = weights
        return name

    def _profile_weights(self, name: str) -> Floats:
        if self.profile is None:
            raise InputError(f"{name} needs a profile")
        values = self.profile.amount_per_unit if name == "amount" else self.profile.participation
        if "type" not in self.profile.stocks.labels:
            return values
        types = np.equal.outer(self.profile.stocks.labels["type"], self.model.positions)
        return (values @ types)[:, None, None] * self.per_person

    def _selected(self, words: str | None) -> Floats:
        """Words of one sort add up, and words of different sorts narrow each other."""
        axis = AgeAxis(self.model.space.ages.tolist())
        sexes, ages, positions = [], [], []
        for word in filter(None, (word.strip(" '\"") for word in (words or "").split(","))):
            try:
                chosen = self.positions.named(word)
            except InputError as error:
                if word[0].isdigit():
                    ages.append(axis.band(word, axis.step))
                    continue
                try:
                    sexes.append(np.arange(2) == find_sex(word))
                except InputError:
                    raise InputError(f"{error.cause} Or write a sex, or ages: F, 80+.") from None
            else:
                if not chosen.any():
                    raise InputError(f"this model has no position of the kind {word}")
                positions.append(chosen)
        sex, age, position = (
            np.any(masks, axis=0).astype(float) if masks else np.ones(size)
            for masks, size in (
                (sexes, 2),
                (ages, len(axis.single)),
                (positions, len(self.model.positions)),
            )
        )
        return sex[:, None, None] * axis.by_group(age, 0)[:, None] * position

    def _groups(self) -> tuple[pd.DataFrame, Floats]:
        """The groups that some term counts, and whether each cell is in each."""
        space = self.model.space
        sex, age, position = np.indices(space.stock_shape).reshape(3, -1)
        labels = pd.Categorical.from_codes(position, space.positions)
        kinds = self.positions.kinds
        variables = {
            "sex": pd.Categorical.from_codes(sex, SEXES),
            "age": pd.Categorical.from_codes(age, space.ages),
            "position": labels,
            "type": labels,
            "kind": pd.Categorical(np.take(kinds, position), list(dict.fromkeys(kinds))),
        }
        code = np.zeros(len(sex), dtype=int)
        for name in self.by:
            if name not in variables:
                raise InputError(unknown("variable", name, VARIABLES))
            code = code * len(variables[name].categories) + variables[name].codes
        counted = np.full(len(code), not self.by)
        for weights in self.weights.values():
            cells = (weights != 0) & np.ones((1, *space.stock_shape), dtype=bool)
            counted |= cells.any(axis=0).ravel()
        codes, first = np.unique(code[counted], return_index=True)
        columns = {name: np.asarray(variables[name])[counted][first] for name in self.by}
        return pd.DataFrame(columns, range(len(codes))), 1.0 * (code[:, None] == codes)

    def _unreadable(self) -> InputError:
        return InputError(
            f"cannot read {self.text!r}. Write a quantity such as persons(F, 80+) / persons, or a "
            "statement such as households(married) < today."
        )


def _is_statement(values: Any) -> bool:
    return bool(values.dtype == _TRUE.dtype)


def _is_subject(side: ast.expr) -> bool:
    """Whether this side of a comparison names a quantity, and has no bare "today"."""
    called = [node.func for node in ast.walk(side) if isinstance(node, ast.Call)]
    names = [node for node in ast.walk(side) if isinstance(node, ast.Name) and node not in called]
    return bool(names) and all(name.id != "today" for name in names)


def _compared(left: Floats, sign: ast.cmpop, right: Floats) -> Any:
    test, if_same = _COMPARISONS[type(sign)]
    holds = np.where(np.isclose(left, right, rtol=PRECISION, atol=0), if_same, test(left, right))
    return np.where(np.isnan(left + right), _UNDEFINED, np.where(holds, _TRUE, _FALSE))
