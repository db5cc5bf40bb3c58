"""Calls a life-course model's functions, and checks what they return."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...data.errors import InputError
from ...data.persons.records import OWN_COLUMNS, PARTITIONS
from ...data.space import Floats
from ..events.market import Sorting
from ..population.register import source_rows
from ..population.state import Population
from .definition import Column, LifeCourse
from .view import DERIVED, STORED, USERS, Persons


class Hooks:
    def __init__(self, population: Population, life_course: LifeCourse) -> None:
        self.population, self.life_course = population, life_course

    def add_columns(self) -> None:
        for name, column in self.life_course.columns.items():
            if name in (*STORED, *DERIVED, *OWN_COLUMNS, *PARTITIONS):
                raise InputError(f"the simulation has a column named {name} already")
            self.population.register.add_column(USERS + name, column.kind)

    def persons(self) -> Persons:
        self.population.register.drop_gone()
        return Persons(self.population, self.life_course.columns)

    def fill(self, occasion: str, count: int | None = None) -> None:
        """Give values at the "start", or to the last rows, which are "newborn" or "immigrant"."""
        register = self.population.register
        if self.life_course.columns:  # or the gone would count as living kin
            register.drop_gone()
        rows = None if count is None else np.arange(register.size - count, register.size)
        for name, column in self.life_course.columns.items():
            persons = Persons(self.population, self.life_course.columns, rows)
            rule = column.start if getattr(column, occasion) is None else getattr(column, occasion)
            values = (
                self._from_file(name, column)
                if rule is None
                else rule(persons)
                if callable(rule)
                else rule
            )
            values = _checked(values, persons, f"the {occasion} rule of {name}")
            if column.kind.kind != "f" and not np.isfinite(values).all():
                raise InputError(
                    f"the {occasion} rule of {name} gives NaN, which only floats can hold"
                )
            persons[name] = values
            self._check_labels(name, persons)

    def relative_risks(self, event: str) -> Floats | None:
        if event not in self.life_course.risks:
            return None
        persons = self.persons()
        risks = _checked(self.life_course.risks[event](persons), persons, f"the risk of {event}")
        if not (np.isfinite(risks) & (risks >= 0)).all():
            raise InputError(
                f"the risk of {event} is negative, infinite or NaN for somebody in {persons.year}"
            )
        return risks.astype(float)

    def sorting(self) -> Sorting | None:
        name = self.life_course.sort_on
        if name is None:
            return None
        self._check_labels(name, Persons(self.population, self.life_course.columns))
        return Sorting(self.population.register.column(USERS + name), self.life_course.odds())

    def end_year(self) -> None:
        if self.life_course.each_year is not None:
            self.life_course.each_year(persons := self.persons())
            for name in self.life_course.columns:
                self._check_labels(name, persons)

    def _check_labels(self, name: str, persons: Persons) -> None:
        labels = self.life_course.columns[name].labels
        if (
            labels is not None
            and persons.size
            and not 0 <= persons[name].min() <= persons[name].max() < len(labels)
        ):
            raise InputError(
                f"the column {name} must hold indices of its labels, 0 to {len(labels) - 1}"
            )

    def _from_file(self, name: str, column: Column) -> np.ndarray:
        carried = self.population.carried
        if name not in carried.column_names:
            raise InputError(
                f"the column {name} has no start, and the model's person file lacks it"
            )
        values = carried[name]
        if column.labels is not None:
            values = pc.index_in(values.cast(pa.string()), pa.array(column.labels))
            if values.null_count:
                raise InputError(
                    f"the person file's {name} has values that are missing or not among its labels"
                )
        return values.to_numpy()[source_rows(self.population.register)]


def _checked(values: Any, persons: Persons, what: str) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (persons.size,)):
        raise InputError(
            f"{what} must give a number for each of {persons.size} persons, "
            f"not {values.dtype} of shape {values.shape}"
        )
    return np.broadcast_to(values, persons.size)
