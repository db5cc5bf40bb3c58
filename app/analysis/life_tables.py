"""Multistate life tables as pandas frames."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.model.loading import ModelSource, load_model
from ...data.model.options import LONGEST_HORIZON, Consistency, MacroOptions
from ...data.space import FEMALE, SEXES, Floats, StateSpace
from ...data.states.frames import flow_frame, labelled, stock_frame
from ...data.states.labels import find_label
from ...data.states.selections import EventSet, cohort_set, experiences
from ...data.states.settings import Method
from ...macro.life_table import LifeCourse, life_course, within
from ...macro.projection import Projection, project_model
from .projecting import warn

ALL = "all"
_NO_YEAR = np.zeros(1, dtype=int)


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """The life of one girl and one boy at constant rates. Get one from `life_table`.

    Every figure is per person born. `age` is a cohort's lower age at the start of a step, but in
    `survivors` the lower bound of an age group.
    """

    _course: LifeCourse
    # An experience table is the whole table less that of those who never had these events.
    _never: LifeCourse | None = None

    def __repr__(self) -> str:
        women, men = self._part("years").sum(axis=(1, 2))
        if not self._course.sexes.all():
            return f"<LifeTable: {women + men:.1f} years for {'women' if women else 'men'}>"
        return f"<LifeTable: {women:.1f} years for women, {men:.1f} for men>"

    @property
    def radix(self) -> pd.DataFrame:
        """Where life begins: sex, position, share"""
        frame = self._by_position(share=self._part("radix"))
        return frame[frame["share"] > 0].reset_index(drop=True)

    @property
    def years(self) -> pd.DataFrame:
        """The expected years in each position: sex, position, years"""
        return self._by_position(years=self._part("years").sum(axis=1))

    @property
    def years_by_age(self) -> pd.DataFrame:
        """sex, age, position, years"""
        years, space = self._part("years"), self._course.space
        sex, cohort, position = np.indices(years.shape).reshape(3, -1)
        return self._rows(
            {
                "sex": labelled(SEXES, sex),
                "age": space.cohorts[cohort],
                "position": labelled(space.positions, position),
                "years": years.ravel(),
            }
        )

    @property
    def survivors(self) -> pd.DataFrame:
        """Those alive on reaching each age group: sex, age, position, persons"""
        stocks = self._part("survivors")[None]
        return self._rows(stock_frame(self._course.space, _NO_YEAR, stocks).drop(columns="year"))

    @property
    def events_by_age(self) -> pd.DataFrame:
        """kind, sex, age, origin, destination, events, mean_age"""
        return self._event_frame(self._part("events"), self._part("event_ages"))

    @property
    def events(self) -> pd.DataFrame:
        """Over the whole life: kind, sex, origin, destination, events, mean_age"""
        events, ages = (
            self._part(name).sum(axis=1, keepdims=True) for name in ("events", "event_ages")
        )
        return self._event_frame(events, ages).drop(columns="age")

    @property
    def fertility(self) -> pd.DataFrame:
        """LIPRO's six indicators by the mother's position, with a last row named "all".

        position, total_fertility, children, gross_reproduction, net_reproduction,
        generation_length, growth_rate
        """
        space, years = self._course.space, self._part("years")[FEMALE]
        rates = self._course.rates[..., space.births].sum(axis=-1)  # (child's sex, cohort, mother)
        births = rates * years
        # The last column is all women's: their births over their person-years.
        overall = np.nan_to_num(_ratio(births.sum(axis=-1), years.sum(axis=-1)))
        summed_rates = space.step * np.dstack([rates, overall]).sum(axis=1)
        children = _with_total(births.sum(axis=1))
        ages = _with_total((rates[FEMALE] * self._part("age_years")[FEMALE]).sum(axis=0))
        daughters = children[FEMALE]
        length = _ratio(ages, daughters)
        return pd.DataFrame(
            {
                "position": [*space.positions, ALL],
                "total_fertility": summed_rates.sum(axis=0),
                "children": children.sum(axis=0),
                "gross_reproduction": summed_rates[FEMALE],
                "net_reproduction": daughters,
                "generation_length": length,
                "growth_rate": np.log(np.where(daughters > 0, daughters, np.nan)) / length,
            }
        )

    def ever(self, events: str, *, age: str = "") -> pd.DataFrame:
        """The chance of at least one of the events, and the mean age at the first.

        `events` are such as ``"SIN1..SIN3"``, to come into these positions in any way, or
        ``"COH0:MAR0 COH1:MAR1"``. `age`, such as ``"<65"``, counts only the events of some cohorts.
        Returns sex, probability, mean_age.
        """
        chosen = self._chosen(events, age)
        probability, ages = self._course.ever(chosen), self._course.ages_at_first(chosen)
        return self._rows(
            {"sex": SEXES, "probability": probability, "mean_age": _ratio(ages, probability)}
        )

    def experience(self, events: str, *, age: str = "") -> "LifeTable":
        """The part of this table that is lived after the first of the events. See `ever`."""
        return LifeTable(self._course, self._course.never(self._chosen(events, age)))

    def _chosen(self, events: str, age: str) -> EventSet:
        if self._never is not None:
            raise InputError("this is an experience table already: start from the whole table")
        space = self._course.space
        return within(experiences(events, space), cohort_set(age, space))

    def _part(self, name: str) -> Floats:
        whole = getattr(self._course, name)
        part = whole - getattr(self._never, name) if self._never else whole
        return np.where(part > 1e-12 * np.abs(whole), part, 0)

    def _by_position(self, **values: Floats) -> pd.DataFrame:
        positions = self._course.space.positions
        labels = {"sex": np.repeat(SEXES, len(positions)), "position": positions * 2}
        return self._rows(labels | {name: array.ravel() for name, array in values.items()})

    def _rows(self, columns: Mapping[str, object] | pd.DataFrame) -> pd.DataFrame:
        """Those of the sexes that have rates."""
        frame = pd.DataFrame(columns)
        return frame[frame["sex"].isin(np.array(SEXES)[self._course.sexes])].reset_index(drop=True)

    def _event_frame(self, events: Floats, ages: Floats) -> pd.DataFrame:
        mean_age = np.nan_to_num(_ratio(ages, events))
        frame = flow_frame(
            self._course.space, _NO_YEAR, events=events[None], mean_age=mean_age[None]
        )
        return frame.drop(columns="start")


def life_table(
    source: ModelSource | Projection,
    *,
    start: int | None = None,
    consistency: Consistency | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    radix: str | Mapping[str, float] | None = None,
) -> LifeTable:
    """The multistate life table of one interval's rates, without migration.

    Parameters
    ----------
    source : a model, for its input rates, or a Projection, for its adjusted rates.
    start : the year in which the interval starts. Default: the first.
    consistency : with a model, adjust its rates in this way first.
    scenario, method : as in `project`.
    radix : the position at birth, or weights by position. Default: the stable population's.

    Examples
    --------
    >>> table = life_table("marital-status")
    >>> table.ever("DIVO").columns.tolist()
    ['sex', 'probability', 'mean_age']
    """
    if isinstance(source, Projection):
        if consistency or scenario or method:
            raise InputError("a projection has its own consistency, scenario and method")
        projection, index = source, _interval(source.model.start, start, source.space, source)
    else:
        model = load_model(source)
        index = _interval(model.start, start, model.space)
        options = MacroOptions(model.year_of(index + 1), method, consistency or "none", scenario)
        if model.scenario_named(scenario) is None and options.consistency == "none":
            method = options.completed(model).method
            assert method is not None
            rates = model.inputs_in(index)
            return LifeTable(life_course(model, rates, method, _radix(radix, model.space)))
        projection = project_model(model, options)
        warn(projection.notes)
    model, rates = projection.model, projection.of_rates.intervals[index].rates
    born = _radix(radix, model.space)
    return LifeTable(life_course(model, rates, projection.method, born, projection.ageing))


def _interval(
    first: int, start: int | None, space: StateSpace, projection: Projection | None = None
) -> int:
    stop = int(projection.years[-1]) if projection else first + LONGEST_HORIZON
    starts = range(first, stop, space.step)
    if start is not None and start not in starts:
        last = f" up to {starts[-1]}" if projection else ""
        raise InputError(
            f"no interval starts in {start}: they start in {first} and "
            f"every {space.step} years after{last}"
        )
    return 0 if start is None else starts.index(start)


def _radix(radix: str | Mapping[str, float] | None, space: StateSpace) -> Floats | None:
    if radix is None:
        return None
    weights = np.zeros(len(space.positions))
    for name, weight in ({radix: 1.0} if isinstance(radix, str) else radix).items():
        weights[find_label("position", name, space.positions)] += weight
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError("the radix needs weights that are not negative, and one above 0")
    return np.tile(weights / weights.sum(), (2, 1))


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)


def _with_total(values: Floats) -> Floats:
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)
