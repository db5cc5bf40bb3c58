"""From parsed formulas to one interval's linear system on the numbers of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.space import Floats, Mask
from .engine import Interval
from .formulas import (
    Assignment,
    Constant,
    Expression,
    Product,
    Ramp,
    Relation,
    Statement,
    Sum,
    Variable,
)


@dataclass(frozen=True)
class LinearSystem:
    """``coefficients @ totals = constants``, for events summed over the cohorts.

    The arrays of relations by totals have the axes (relation, flat (sex, position, column)).
    """

    coefficients: Floats
    constants: Floats
    named: Mask  # the totals that each relation names
    followers: Mask  # those on the left of a PASSIVE relation
    relations: tuple[Relation, ...]
    file: str

    def residuals(self, events: Floats) -> Floats:
        return self.coefficients @ events.sum(axis=1).ravel() - self.constants

    def named_flows(self, shape: tuple[int, ...]) -> Mask:
        """Whether any relation names a flow, as a mask of the flows' shape."""
        return np.broadcast_to(self.named.any(axis=0).reshape(2, 1, *shape[2:]), shape)


class _Linear(NamedTuple):
    """A constant plus a weighted sum of event indicators."""

    constant: float
    terms: tuple[tuple[float, Variable], ...] = ()

    def times(self, factor: float) -> "_Linear":
        terms = tuple((factor * weight, variable) for weight, variable in self.terms)
        return _Linear(factor * self.constant, terms)


class RelationReader:
    """Runs through the formulas once for each interval, in order.

    A constant keeps its value until it is assigned again, in this interval or a later one.
    """

    def __init__(self, statements: Sequence[Statement], file: str, intervals: int) -> None:
        self.statements, self.file = statements, file
        self.all_intervals = range(intervals)
        self.values: dict[int, float] = {}

    def system(self, index: int, unadjusted: Interval) -> LinearSystem:
        events = unadjusted.events.sum(axis=1).ravel()
        known = {
            "P": unadjusted.start.sum(axis=1).ravel(),
            "L": unadjusted.person_years.sum(axis=1).ravel(),
        }
        rows: list[tuple[Relation, _Linear, _Linear]] = []
        for statement in self.statements:
            if statement.intervals is not None and index not in statement.intervals:
                continue
            try:
                if isinstance(statement, Assignment):
                    self._assign(statement, index, known | dict.fromkeys("IXBN", events))
                else:
                    rows.append((statement, *self._sides(statement, known)))
            except InputError as error:
                cause = f"{error.cause} in interval {index + 1}"
                raise InputError(cause, self.file, statement.line) from None

        coefficients = np.zeros((len(rows), len(events)))
        named, followers = np.zeros((2, *coefficients.shape), dtype=bool)
        for row, (relation, left, right) in enumerate(rows):
            for sign, side in ((1, left), (-1, right)):
                for weight, variable in side.terms:
                    coefficients[row, variable.cells] += sign * weight
                    named[row, variable.cells] = True
                    followers[row, variable.cells] |= relation.passive and sign == 1
        constants = np.array([right.constant - left.constant for _, left, right in rows])
        relations = tuple(relation for relation, _, _ in rows)
        return LinearSystem(coefficients, constants, named, followers, relations, self.file)

    def _assign(self, assignment: Assignment, index: int, known: dict[str, Floats]) -> None:
        if isinstance(assignment.value, Ramp):
            span = assignment.intervals or self.all_intervals
            value = float(np.interp(index, [span[0], max(span[-1], span[0] + 1)], assignment.value))
        else:
            value = self._evaluate(assignment.value, known).constant
        self.values[assignment.number] = value

    def _sides(self, relation: Relation, known: dict[str, Floats]) -> tuple[_Linear, _Linear]:
        left, right = self._evaluate(relation.left, known), self._evaluate(relation.right, known)
        if not left.terms and not right.terms:
            raise InputError("this names no event (to define a constant, write D1 = ...)")
        if relation.passive and not left.terms:
            raise InputError("a PASSIVE relation needs events on its left side")
        numbers = [left.constant, right.constant, *(w for w, _ in left.terms + right.terms)]
        if not np.isfinite(numbers).all():
            raise InputError("a number is too large")
        return left, right

    def _evaluate(self, expression: Expression, known: dict[str, Floats]) -> _Linear:
        match expression:
            case Variable(kind, cells) if kind in known:
                return _Linear(float(known[kind][cells].sum()))
            case Variable():
                return _Linear(0.0, ((1.0, expression),))
            case Constant(number):
                if number not in self.values:
                    raise InputError(f"C{number} is used before D{number} gives it a value")
                return _Linear(self.values[number])
            case Sum(terms):
                parts = [self._evaluate(term, known).times(sign) for sign, term in terms]
                constant = sum(part.constant for part in parts)
                return _Linear(constant, tuple(term for part in parts for term in part.terms))
            case Product(factors):
                product = _Linear(1.0)
                for operator, factor in factors:
                    product = _combine(product, operator, self._evaluate(factor, known))
                return product
        return _Linear(expression)


def _combine(left: _Linear, operator: str, right: _Linear) -> _Linear:
    if right.terms and (left.terms or operator == "/"):
        raise InputError("a relation must be linear, but events are multiplied or divide")
    if operator == "*":
        return right.times(left.constant) if right.terms else left.times(right.constant)
    if right.constant == 0:
        raise InputError("division by zero")
    return left.times(1 / right.constant)
