"""Rates from data. Each result has the columns of a model's rates.csv, and more that it ignores."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.inputs import observations
from ...data.model.loading import ModelSource
from ...data.model.options import check_choice
from ...data.reading.sources import TableSource, open_table
from ...data.space import OLDEST_SINGLE_AGE, StateSpace
from ...data.states.settings import Method
from ...macro.estimation.events import occurrence_exposure
from ...macro.estimation.parity import fall_rates
from ...macro.estimation.transitions import transition_rates


def rates_from_events(
    events: TableSource,
    *,
    model: ModelSource,
    population: TableSource | None = None,
    method: Method | None = None,
) -> pd.DataFrame:
    """Occurrence-exposure rates: those at which the population has exactly these events.

    Parameters
    ----------
    events : kind, sex, age, origin, destination, events, and optionally start. The events of
        one step of the model, by age at its start, immigration included.
    model : gives the positions, exits and age groups. A folder need not have rates yet.
    population : sex, age, position, persons, and optionally year. Default: the model's.
    method : that of the projections which will use the rates. Default: the model's.

    Returns
    -------
    kind, sex, age, origin, destination, rate, events, person_years, standard_error, method,
    and start if there are several intervals.

    Examples
    --------
    >>> from kinfold import project
    >>> observed = project("marital-status", end=2005, consistency="none").events
    >>> rates = rates_from_events(observed, model="marital-status")
    >>> rates.query("sex == 'F' and age == 10 and origin == 'NEVR'")["rate"].round(6).max().item()
    0.024058
    """
    given = None if population is None else open_table(population, "population")
    outline = observations.read_outline(model, given)
    method = method or outline.settings.method
    check_choice("method", method, Method)
    table = open_table(events, "events")
    flows = observations.read_events(table, outline)
    dated = {start: counts for start, counts in flows.items() if start is not None}
    # The model's own population has a date. Another without one is that of the first events.
    first = min(dated) if dated and given else outline.settings.start
    stocks = observations.read_stocks(outline.population, outline.space, first)
    if not dated and len(stocks) > 1:
        raise InputError("the population has several years, so add the column start", table.file)
    try:
        by_start = dated or {min(stocks): flows[None]}
        return occurrence_exposure(outline.space, stocks, by_start, method)
    except InputError as error:
        raise InputError(error.cause, table.file) from None


def rates_from_transitions(
    transitions: TableSource,
    *,
    years: float,
    exits: Sequence[str] | None = None,
    possible: TableSource | None = None,
) -> pd.DataFrame:
    """Constant rates from positions at two dates: the exact ones, or else the likeliest.

    Parameters
    ----------
    transitions : origin, destination, and count or probability. Optional start, sex and age
        tell several matrices apart.
    years : the time between the two dates.
    exits : the states that are exits (kind X). Default: those that nobody leaves.
    possible : origin, destination: the only changes of position that can happen in one event.

    Returns
    -------
    kind, origin, destination, rate, the `observed` and the `fitted` probability, `error` (the
    largest difference between them from this origin), and for counts `standard_error`.

    Examples
    --------
    >>> counts = pd.DataFrame({"origin": "A", "destination": ["A", "DEAD"], "count": [50, 50]})
    >>> rates_from_transitions(counts, years=1)["rate"].round(4).tolist()
    [0.6931]
    """
    if not 0 < years < math.inf:
        raise InputError(f"the years between the two dates must be above 0, not {years}")
    observed = observations.read_transitions(open_table(transitions, "transitions"))
    is_exit = observations.find_exits(observed, [exits] if isinstance(exits, str) else exits)
    allowed = np.ones((len(is_exit), len(is_exit)), dtype=bool)
    if possible is not None:
        allowed = observations.read_possible(open_table(possible, "possible"), observed.states)
    return transition_rates(observed, years, is_exit, allowed | is_exit)


def parity_falls(
    births: TableSource,
    *,
    leaving_home: TableSource,
    step: int = 5,
    ever: float = 0.99,
    age_gap: float = 2.5,
) -> pd.DataFrame:
    """The rates at which parents come to have one child fewer at home, estimated indirectly.

    Parameters
    ----------
    births : age, origin, destination, rate: women's birth rates, by their position before and
        after the birth.
    leaving_home : age, rate: children's rates of leaving home or dying.
    step : the width of the age groups.
    ever : each fall is scaled until this share of mothers has it at some age.
    age_gap : men have the rates of women who are this many years younger.

    Returns
    -------
    kind, sex, age, origin, destination, rate, probability (over one step), factor (of scaling).
    """
    if step not in range(1, 26):
        raise InputError(f"the step must be a whole number of years from 1 to 25, not {step}")
    if not 0 < ever < 1:
        raise InputError(f"ever must be above 0 and below 1, not {ever}")
    if not abs(age_gap) <= 20:
        raise InputError(f"the age gap must be between -20 and 20 years, not {age_gap}")
    step = int(step)
    ages = StateSpace((), (), step, open_age=OLDEST_SINGLE_AGE // step * step)
    birth_rates = observations.read_births(open_table(births, "births"), ages)
    leaving = observations.read_leaving_home(open_table(leaving_home, "leaving_home"), ages)
    return fall_rates(birth_rates, leaving, step, ever, age_gap)
