"""LIPRO's scenario formulas: new rates from old (Van Imhoff and Keilman 1991, chapter 17)."""

from collections.abc import Callable

import numpy as np

from ..data.errors import InputError
from ..data.model.model import Model
from ..data.model.scenarios import Formulas
from ..data.model.tables import HIGHEST_RATE
from ..data.space import Floats
from .consistency.formulas import Assignment, RateFormula, Variable, parse_rate_formulas
from .consistency.relations import Constants, counts_of, leaves
from .engine import Interval
from .notes import never_reached


def apply_formulas(
    model: Model, formulas: Formulas, inputs: Floats, benchmark: Callable[[int], Interval]
) -> tuple[Floats, list[str]]:
    """New inputs by (interval, *flows), and notes.

    A constant may count the persons or the unadjusted events of `benchmark(interval)`.
    """
    statements = parse_rate_formulas(formulas.text, formulas.file, model.space)
    notes = never_reached(model, statements, formulas.file, len(inputs))
    constants = Constants(model.interval_count)
    result, floored = np.empty_like(inputs), set()
    for index in range(len(inputs)):
        old = inputs[index if formulas.base == "variable" else 0]
        if formulas.base == "recursive" and index:
            old = result[index - 1]
        result[index] = old
        for statement in statements:
            if statement.intervals is not None and index not in statement.intervals:
                continue
            try:
                if isinstance(statement, Assignment):
                    counted = any(isinstance(leaf, Variable) for leaf in leaves(statement.value))
                    constants.assign(
                        statement, index, counts_of(benchmark(index)) if counted else {}
                    )
                elif _set_rates(model, statement, constants, old, result[index]):
                    floored.add(statement.line)
            except InputError as error:
                if error.file is not None:
                    raise
                cause = f"{error.cause} (interval {index + 1})"
                raise InputError(cause, formulas.file, statement.line) from None
    notes += [f"row {line}: negative rates were set to zero." for line in sorted(floored)]
    notes += [
        f"row {statement.line}: this formula ends in {model.year_of(statement.intervals.stop)}."
        for statement in statements
        if isinstance(statement, RateFormula)
        and statement.intervals is not None
        and model.interval_count <= statement.intervals.stop < len(inputs)
    ]
    if formulas.base != "variable" and (inputs != inputs[0]).any():
        notes.append(
            f"with the formula_base {formulas.base}, starts every rate from the first interval's. "
            "The later rates of the model, or of a based_on scenario, are not used."
        )
    return result, [f"{formulas.file}, {note}" for note in notes]


def _set_rates(
    model: Model, formula: RateFormula, constants: Constants, old: Floats, new: Floats
) -> bool:
    """Carry out one formula in `new`. Returns whether any rate came out negative."""

    def by_cohort(variable: Variable) -> tuple[int, slice, int, int]:
        sex, position, column = np.unravel_index(variable.cells[0], (2, *old.shape[2:]))
        return int(sex), formula.cohorts, int(position), int(column)

    value = constants.evaluate(formula.value, {})
    target = sex, _, position, column = by_cohort(formula.target)
    rates = np.full_like(new[target], value.constant)
    for weight, variable in value.terms:
        rates += weight * (new if variable.new else old)[by_cohort(variable)]
    new[target] = np.maximum(rates, 0)
    for cohort in np.flatnonzero(new[sex, :, position, column]):
        if refusal := model.rules.refusal(sex, int(cohort), position, column):
            raise InputError(refusal)
    if not (rates <= HIGHEST_RATE).all():  # to search all rates after each formula is slow
        model.rules.refuse_excess(new)
    return bool((rates < -1e-15).any())
