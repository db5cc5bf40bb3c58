"""What a model's person file says of couples and families."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...data.model.model import Model
from ...data.persons.records import linked_rows, sexes
from ...data.space import FEMALE, MALE, Floats
from ...data.states.meanings import CHILD, Meanings
from .couples import Couples
from .families import Families

FEWEST_COUPLES = 20


class Observed:
    def __init__(self, persons: pa.Table) -> None:
        self.partner = linked_rows(persons, "partner_id")
        self.guardian, self.sex = linked_rows(persons, "guardian_id"), sexes(persons)
        self.age, self.weight = persons["age"].to_numpy().astype(int), persons["weight"].to_numpy()
        self._position = persons["position"]
        self.wives = np.flatnonzero(
            (self.partner >= 0) & (self.sex == FEMALE) & (self.sex[self.partner] == MALE)
        )

    def with_age_gap(self, meanings: Meanings) -> Meanings:
        """The file's own couples tell the age gap, where model.toml does not."""
        weights = self.weight[self.wives]
        if len(weights) < FEWEST_COUPLES or not weights.any():
            return meanings
        gaps = self.age[self.partner[self.wives]] - self.age[self.wives]
        mean = np.average(gaps, weights=weights)
        sd = max(np.sqrt(np.average((gaps - mean) ** 2, weights=weights)), 0.5)
        missing = {
            key: float(value)
            for key, value in {"age_gap_mean": mean, "age_gap_sd": sd}.items()
            if key not in meanings.settings.model_fields_set
        }
        return replace(meanings, settings=meanings.settings.model_copy(update=missing))

    def tables(self, couples: Couples, families: Families) -> tuple[Floats, Floats]:
        space, meanings = couples.space, couples.meanings
        cohort = np.minimum(self.age, space.open_age) // space.step + 1
        position = pc.index_in(self._position, pa.array(space.positions)).to_numpy()
        by_age = np.zeros((len(space.cohorts), len(space.cohorts), len(space.positions)))
        wives, husbands = self.wives, self.partner[self.wives]
        np.add.at(by_age, (cohort[wives], cohort[husbands], position[wives]), self.weight[wives])

        head = np.arange(len(cohort))
        head[husbands] = wives
        children = np.flatnonzero(meanings.role[position] == CHILD)
        counts = np.zeros((len(cohort), families.sibships.counts.shape[1]), np.int16)
        np.add.at(counts, (head[self.guardian[children]], families.classes(0)[cohort[children]]), 1)
        # Of too many children, the youngest count.
        counts = np.diff(np.minimum(counts.cumsum(axis=1), families.sibships.largest), prepend=0)
        sibship = families.sibships.index(counts)
        table = np.zeros((len(families.sibships), len(families.sex), len(space.cohorts)))
        for kind, sex in enumerate(families.sex):
            heads = (self.sex == sex) & (position == families.position[counts.sum(axis=1), kind])
            np.add.at(table, (sibship[heads], kind, cohort[heads]), self.weight[heads])
        return by_age[..., couples.positions], table


_OF_MODELS: WeakKeyDictionary[Model, Observed] = WeakKeyDictionary()


def observed(model: Model) -> Observed | None:
    """None without a person file. Each model's is read once, for all stages."""
    if model.person_table is not None and model not in _OF_MODELS:
        _OF_MODELS[model] = Observed(model.person_table)
    return _OF_MODELS.get(model)
