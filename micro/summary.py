"""A replicate's counts, year by year, as tidy frames."""

import numpy as np
import pandas as pd

from ..data.frames import flow_frame, labelled, stock_frame
from ..data.space import SEXES, Floats, StateSpace
from .census import count_households
from .simulation import Microsimulation


class Summary:
    """Collects what a simulation has counted, in real persons."""

    def __init__(self, simulation: Microsimulation) -> None:
        self.simulation = simulation
        self.space: StateSpace = simulation.bridge.model.space
        self.persons: list[Floats] = []
        self.households: list[Floats] = []
        self.unmatched: list[Floats] = []
        intervals = len(simulation.bridge.intervals) // self.space.step
        self.expected, self.events = np.zeros((2, intervals, *self.space.flow_shape))
        self.note_year()

    def note_year(self) -> None:
        simulation, keeper = self.simulation, self.simulation.keeper
        weight = 1 / simulation.options.scale
        self.persons.append(weight * keeper.persons)
        self.households.append(
            weight * count_households(simulation.people, simulation.meanings, keeper.persons)
        )
        self.unmatched.append(weight * simulation.unmatched)
        if (index := len(self.persons) - 2) >= 0:
            interval, year = divmod(index, self.space.step)
            firsts = np.maximum(self.space.cohorts + year + 1, 0)
            self.events[interval] += weight * np.add.reduceat(keeper.events, firsts, axis=1)
            self.expected[interval] += np.add.reduceat(
                simulation.bridge.intervals[index].events, firsts, axis=1
            )

    def frames(self) -> dict[str, pd.DataFrame]:
        space, bridge = self.space, self.simulation.bridge
        years, starts = bridge.years, bridge.years[:: space.step]
        persons = np.array(self.persons)
        single = np.add.reduceat(persons, space.annual.ages, axis=2)
        grouped = np.add.reduceat(persons[:: space.step], space.ages, axis=2)
        differences = stock_frame(space, starts, grouped).rename(columns={"persons": "micro"})
        macro = np.add.reduceat(bridge.stocks[:: space.step], space.ages, axis=2)
        differences = differences.assign(macro=macro.ravel(), difference=(grouped - macro).ravel())

        types = np.flatnonzero(self.simulation.meanings.households_per_person)
        households = {
            "year": np.repeat(years, len(types)),
            "type": labelled(space.positions, np.tile(types, len(years))),
            "households": np.array(self.households)[:, types].ravel(),
        }
        unmatched = np.array(self.unmatched)
        year, sex, age = np.nonzero(unmatched)
        alignment = flow_frame(space, starts, expected=self.expected, events=self.events)
        # A change of household that leaves the position as it was is no event of the bridge's.
        moved = (alignment["kind"] != "I") | (alignment["origin"] != alignment["destination"])
        return {
            "population": stock_frame(space.annual, years, single),
            "households": pd.DataFrame(households),
            "differences": differences,
            "unmet": alignment[moved].eval("unmet = expected - events").reset_index(drop=True),
            "unmatched": pd.DataFrame(
                {
                    "year": years[year],
                    "sex": labelled(SEXES, sex),
                    "age": age,
                    "persons": unmatched[year, sex, age],
                }
            ),
        }
