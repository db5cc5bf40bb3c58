"""A model, checked and ready to project."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import InputError, unknown
from ..folder_kinds import is_taken
from ..notebook import html_card
from ..paths import user_path
from ..persons.jump_off import JumpOff
from ..persons.records import as_frame
from ..space import Floats, StateSpace
from ..states.frames import flow_frame, rate_frame, stock_frame
from ..states.meanings import Meanings
from ..states.settings import Settings
from .formula_files import formula_text
from .memory import NO_MEMORY, Memory
from .scenarios import UNCHANGED, Scenario
from .tables import EventRules
from .yearly_totals import YearlyTotals


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model folder in memory. Get one from `load_model`.

    The public part is `name`, `start`, `end`, `positions`, `population`, `persons`, `rates`,
    `immigration`, `scenarios` and `save`.
    """

    settings: Settings
    space: StateSpace
    meanings: Meanings | None
    stocks: Floats
    inputs: Floats  # (interval, *flows): rates, and numbers of immigrants
    single_ages: Floats | None  # (sex, single age)
    files: Mapping[str, bytes]
    folder: str
    rules: EventRules
    named_scenarios: Mapping[str, Scenario]
    jump_off: JumpOff | None = None  # of a model that starts from a person file
    yearly_totals: YearlyTotals | None = None
    memory: Memory = NO_MEMORY

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.start}-{self.end}, {len(self.positions)} positions>"

    def _repr_html_(self) -> str:
        facts = {
            "Description": self.settings.description,
            "Years": f"{self.start}-{self.end}, in steps of {self.space.step}",
            "Scenarios": ", ".join(self.named_scenarios),
        }
        persons = pd.DataFrame(self.stocks.sum(axis=1).T, self.positions, ["women", "men"])
        return html_card(f"Model {self.name}", facts, persons.rename_axis(columns=str(self.start)))

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def start(self) -> int:
        return self.settings.start

    @property
    def end(self) -> int:
        return self.settings.end

    @property
    def positions(self) -> tuple[str, ...]:
        return self.space.positions

    @property
    def population(self) -> pd.DataFrame:
        """The jump-off population: sex, age, position, persons."""
        frame = stock_frame(self.space, np.array([self.start]), self.stocks[None])
        return frame.drop(columns="year")

    @property
    def persons(self) -> pd.DataFrame | None:
        """The person file, if the model starts from one: checked, and sorted by person_id."""
        return None if self.jump_off is None else as_frame(self.jump_off.persons)

    @property
    def person_table(self) -> pa.Table | None:
        return None if self.jump_off is None else self.jump_off.persons

    @property
    def rates(self) -> pd.DataFrame:
        """The input rates: kind, sex, age, origin, destination, rate, and start if they vary."""
        inputs = self.inputs.copy()
        inputs[..., self.space.immigrants] = 0
        return self._by_interval(inputs, rate_frame(self.space, self._starts, inputs))

    @property
    def immigration(self) -> pd.DataFrame:
        """Immigrants per interval: sex, age, position, persons, and start if they vary."""
        inputs = self.inputs.copy()
        inputs[..., : self.space.immigrants] = 0
        frame = flow_frame(self.space, self._starts, persons=inputs)
        frame = frame.drop(columns=["kind", "origin"]).rename(columns={"destination": "position"})
        return self._by_interval(inputs, frame)

    @property
    def scenarios(self) -> pd.DataFrame:
        """The scenarios of model.toml: scenario, based_on, description."""
        scenarios = self.settings.scenarios.items()
        rows = [(name, keys.based_on, keys.description) for name, keys in scenarios]
        return pd.DataFrame(rows, columns=["scenario", "based_on", "description"])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model's files into a new or empty folder."""
        path = user_path(folder)
        if is_taken(path):
            raise InputError("this exists and is not an empty folder", str(path))
        for name, content in self.files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(content)

    @property
    def of_rates(self) -> "Model":
        """The model in the positions that its rates speak of: itself, or that of its families."""
        is_due = self.meanings is not None and self.meanings.of_rates is not self.meanings
        return self._by_family if is_due else self

    @cached_property
    def _by_family(self) -> "Model":
        assert self.meanings is not None
        model = replace(self, meanings=self.meanings.of_rates)
        if self.jump_off is None or self.jump_off.by_family is None:  # an outline
            return model
        stocks = np.add.reduceat(self.jump_off.by_family.stocks, self.space.ages, axis=1)
        return replace(model, stocks=stocks, jump_off=self.jump_off.by_family)

    def inputs_in(self, interval: int) -> Floats:
        """The input flows of an interval, with no scenario. After the last one given, it holds."""
        if self.settings.carry_rates == "constant":
            return self.inputs[0]
        return self.inputs[min(interval, len(self.inputs) - 1)]

    def scenario_named(self, name: str | None) -> Scenario | None:
        """Without a name, the model's default scenario if it has one."""
        name = self.settings.default_scenario if name is None else name
        if name is None:
            return None
        if name in self.named_scenarios:
            return self.named_scenarios[name]
        if name == UNCHANGED:
            return Scenario(name)
        if not self.named_scenarios:
            raise InputError(f"unknown scenario {name!r}. The model {self.name} has none.")
        raise InputError(unknown("scenario", str(name), self.named_scenarios))

    @property
    def interval_count(self) -> int:
        return (self.end - self.start) // self.space.step

    def year_of(self, interval: int) -> int:
        """The year in which an interval starts."""
        return self.start + self.space.step * interval

    def path_of(self, name: str) -> str:
        return str(Path(self.folder) / name)

    def text_of(self, name: str) -> str:
        return formula_text(self.files[name], self.path_of(name))

    @property
    def _starts(self) -> np.ndarray:
        return self.start + self.space.step * np.arange(len(self.inputs))

    def _by_interval(self, inputs: Floats, frame: pd.DataFrame) -> pd.DataFrame:
        if (inputs == inputs[0]).all():
            return frame[frame["start"] == self.start].drop(columns="start")
        # Every interval needs a row for the table to be read again, even if it is all zeros.
        zeros = [
            frame[:1].assign(start=start, **{frame.columns[-1]: 0.0})
            for start in np.setdiff1d(self._starts, frame["start"])
        ]
        return pd.concat([frame, *zeros]).sort_values("start", kind="stable", ignore_index=True)
