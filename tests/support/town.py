"""A few named persons, to whom a test deals the events."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from kinfold.app.run import rules
from kinfold.data.model.options import MicroOptions
from kinfold.data.persons.jump_off import JumpOff
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.simulation import Microsimulation
from kinfold.micro.year import Year
from support.households import annual_projection, empty_model, persons_of, with_memory

LINKS = ("partner", "mother", "father", "guardian")
_MODEL = with_memory(empty_model(), past=False)
_SPACE = _MODEL.space.annual
_QUIET = annual_projection(
    _MODEL, np.ones(_SPACE.stock_shape), np.zeros(_SPACE.flow_shape), years=3
)


def person(sex, age, home, union="married", **links):
    return {"sex": sex, "age": age, "home": home, "union": union} | links


def couple(wife, husband, ages, home, union="married"):
    return {
        wife: person("F", ages[0], home, union, partner=husband),
        husband: person("M", ages[1], home, union, partner=wife),
    }


def child(sex, age, home, mother=None, father=None, guardian=None):
    return person(
        sex, age, home, mother=mother, father=father, guardian=guardian or mother or father
    )


class Town:
    def __init__(self, persons, **settings):
        self.ids = {name: number for number, name in enumerate(persons, start=1)}
        records = list(persons.values())
        columns = {
            f"{link}_id": pa.array([self.ids.get(r.get(link)) for r in records], pa.int64())
            for link in LINKS
        }
        columns |= {key: [record[key] for record in records] for key in ("sex", "age", "union")}
        columns |= {
            "person_id": list(self.ids.values()),
            "household_id": [r["home"] for r in records],
        }
        table = pa.table(
            columns | {"weight": np.ones(len(records)), "position": ["OTHR"] * len(records)}
        )
        meanings = replace(
            _MODEL.meanings, settings=_MODEL.meanings.settings.model_copy(update=settings)
        )
        model = replace(_MODEL, meanings=meanings, jump_off=JumpOff(table, None))
        bridge = replace(_QUIET, model=model)
        self.simulation = Microsimulation(Planner(bridge), MicroOptions(mode="free"))

    def year(self, monkeypatch, **events):
        """Step on. Each keyword is a phase, with names, or with names and their destinations."""
        simulation, positions = self.simulation, list(_SPACE.positions)

        def dealt(year, phase, *_):
            chosen = events.get(phase.name.lower(), {})
            ids = simulation.person_ids.of(simulation.people.serial).tolist()
            rows = [ids.index(self.ids[name]) for name in chosen]
            columns = [0] * len(rows)
            if isinstance(chosen, dict):
                first = _SPACE.births.start if phase.name == "BIRTH" else 0
                columns = [first + [*positions, *_SPACE.exits].index(to) for to in chosen.values()]
            return np.array(rows, np.int32), np.array(columns, np.int64)

        monkeypatch.setattr(Year, "_draw", dealt)
        simulation.step()
        snapshot = rules.Snapshot(persons_of(simulation), simulation.meanings)
        assert not any(
            len(ids) for _, ids in rules.household_breaches(snapshot, simulation.meanings)
        )

    def __getitem__(self, column):
        """A column by name. Newborns are called baby, and links are names too."""
        names = {number: name for name, number in self.ids.items()}
        table = persons_of(self.simulation).to_pydict()
        values = table[column]
        if column.removesuffix("_id") in (*LINKS, "spouse", "former_spouse"):
            values = [names.get(value) for value in values]
        return {
            names.get(number, "baby"): value
            for number, value in zip(table["person_id"], values, strict=True)
        }

    def together(self, *names):
        return len({self["household_id"][name] for name in names}) == 1
