"""One interval under closed consistency."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....data.errors import InputError
from ....data.model.model import Model
from ....data.space import FEMALE, MALE, Floats
from ....data.states.meanings import (
    ADULT_AGE,
    CHILD,
    INSTITUTION,
    LONE_PARENT,
    OTHER,
    PARTNER,
    Meanings,
)
from ....data.states.settings import Method
from ...engine import Interval, as_cohorts, project_interval
from ...inversion import negligible
from ..adjustment import make_consistent
from ..relations import LinearSystem
from .ageing import AgeingOut
from .children import birth_rows, child_balances, leaving_shared_homes
from .couples import couple_rows
from .rows import Row, joined, no_weights

MOST_ROUNDS = 60
# In a cell that is nearly emptied, a few more events need a far higher rate. So if they can, the
# relations leave this share of those who would have stayed.
WIDE_RESERVE = 0.5
# Assumed, for a model with no rates of its own: the yearly rate at which families stop sharing.
SHARING_ENDS = 0.2
# Assumed, for a model with no rates of its own: by a parent's age, the yearly rate of a fall,
# which is the move to a position with one child fewer.
FALLS_BY_AGE = ((30, 50, 110), (0, 0.15, 0.15))


class Findings(NamedTuple):
    """What a pilot microsimulation found in one interval."""

    rates: Floats  # of the consequences, in the shape of flows; NaN for all other flows
    surplus: Floats  # by position, the children above their families' minimum at the end
    events: Floats  # of the projection without pilots, whose components of growth stand


class Closure:
    """Closed consistency: relations derived from the positions' meanings, and their solution."""

    def __init__(self, model: Model, method: Method) -> None:
        assert model.meanings is not None
        self.space, self.meanings, self.method = model.space, model.meanings, method
        self.mean = model.settings.consistency.mean
        self.ageing = AgeingOut(self.space, self.meanings)
        self.equations, self.floors = couple_rows(self.space, self.meanings)
        self.equations += birth_rows(self.space, self.meanings)
        self.floors.append(leaving_shared_homes(self.space, self.meanings))

    def completed(self, rates: Floats) -> Floats:
        """The rates, with what follows from the meanings filled in.

        A relation can scale a flow but not create one. Without this, a model that left out a
        consequence would lose the cause too: no widowhood, and so no deaths among the married.
        """
        space, meanings, rates = self.space, self.meanings, rates.copy()
        births = rates[..., space.births].sum(axis=-1)
        rates[..., space.births] = (
            births[..., None] * np.eye(len(space.positions))[meanings.childs_position]
        )
        mean_age = space.cohorts + space.step

        def supply(sex: int, origin: int, destination: int, schedule: Floats) -> None:
            if not rates[sex, :, origin, destination].any():
                rates[sex, :, origin, destination] = schedule * (mean_age + space.step > ADULT_AGE)

        for position, raised in enumerate(meanings.after_birth):
            if raised != position:
                rates[FEMALE, :, position, raised] = births[:, :, position].sum(axis=0)
                for sex in (FEMALE, MALE):
                    supply(sex, raised, position, np.interp(mean_age, *FALLS_BY_AGE))
        other, child = meanings.position_of[[OTHER, CHILD], 0, 0]
        for sex in (FEMALE, MALE):
            if not rates[sex, :, other, child].any():
                rates[sex, mean_age <= ADULT_AGE, other, child] = SHARING_ENDS
        lost = rates[..., space.death] + rates[..., space.moves] @ (meanings.role == INSTITUTION)
        for couple in np.flatnonzero(meanings.role == PARTNER).tolist():
            raised = meanings.after_birth[couple]
            if raised != couple:
                supply(MALE, couple, raised, rates[FEMALE, :, couple, raised])
            survivor = meanings.single_with(meanings.children[couple])
            for sex in (FEMALE, MALE):
                supply(sex, couple, survivor, lost[1 - sex, :, couple])
        return rates

    def make_consistent(
        self, unadjusted: Interval, kept: LinearSystem, pilot: Findings | None
    ) -> tuple[Interval, LinearSystem]:
        """Solve, and again while a floor is broken or the number who age out has moved."""
        unadjusted = self._with_step_parents_following(unadjusted)
        balances = child_balances(self.space, self.meanings, unadjusted.start)
        kept, rounding = self._with_births_redirected(kept), 1e3 * negligible(unadjusted)
        surplus = pilot.surplus if pilot else None
        equations = self.equations + (self._components(pilot.events, kept) if pilot else [])
        aged_out, binding = self.aged_out(unadjusted), set[int]()
        for _ in range(MOST_ROUNDS):
            rows = [row for b in balances for row in b.equations(aged_out[b.child], surplus)]
            floors = self.floors + [b.floor(aged_out[b.child]) for b in balances]
            system = joined(equations + rows + [floors[i] for i in sorted(binding)], kept)
            interval = self._solve(unadjusted, system)

            assumed, aged_out = aged_out, self.aged_out(interval)
            floors = self.floors + [b.floor(aged_out[b.child]) for b in balances]
            shortfalls = {i: -row.excess(interval.events) for i, row in enumerate(floors)}
            broken = {i for i, shortfall in shortfalls.items() if shortfall > rounding}
            # A small error in the number who age out only changes the open families' mean size.
            if not broken and np.abs(aged_out - assumed).sum() <= 0.01 * assumed.sum() + rounding:
                return self.ageing.apply(interval), system
            if broken - binding:
                binding.add(max(broken - binding, key=shortfalls.__getitem__))
        raise InputError("closed consistency did not converge", kept.file)

    def _components(self, events: Floats, kept: LinearSystem) -> list[Row]:
        """Births, exits and immigrants keep their totals, unless the model has its own relation."""
        space, rows = self.space, []
        components: dict[str, slice | int] = {"births": space.births, "entries": space.immigrants}
        components |= {name: space.leaving.start + i for i, name in enumerate(space.exits)}
        for name, columns in components.items():
            weights = no_weights(space)
            weights[..., columns] = 1
            total = float(events[..., columns].sum())
            if total and not (kept.coefficients * weights.ravel()).any():
                rows.append(Row(f"the total of {name}", weights, total))
        return rows

    def _solve(self, unadjusted: Interval, system: LinearSystem) -> Interval:
        try:
            return make_consistent(
                self.space, unadjusted, system, self.method, self.mean, WIDE_RESERVE
            )
        except InputError:
            return make_consistent(self.space, unadjusted, system, self.method, self.mean)

    def _with_step_parents_following(self, interval: Interval) -> Interval:
        """As many childless persons join a family as there are lone parents to take them.

        A mean of the two would drain the few lone fathers to suit the many childless women.
        """
        meanings, rates = self.meanings, interval.rates.copy()
        totals = interval.events[..., self.space.moves].sum(axis=1)
        childless = ~meanings.has_role(PARTNER, LONE_PARENT)
        for couple in np.flatnonzero((meanings.role == PARTNER) & (meanings.children > 0)):
            enough = (meanings.role == LONE_PARENT) & (
                meanings.children >= meanings.children[couple]
            )
            for sex in (FEMALE, MALE):
                if joining := totals[sex, childless, couple].sum():
                    factor = min(totals[1 - sex, enough, couple].sum() / joining, 1)
                    rates[sex, :, childless, couple] *= factor
        return project_interval(self.space, interval.start, rates, self.method)

    def aged_out(self, interval: Interval) -> Floats:
        return self.ageing.over_age(interval.end).sum(axis=(0, 1))

    def _with_births_redirected(self, kept: LinearSystem) -> LinearSystem:
        """A relation on births covers the position that the newborn now take."""
        space, mothers = self.space, np.arange(len(self.space.positions))
        coefficients = kept.coefficients.reshape(-1, 2, *space.flow_shape[2:]).copy()
        births = coefficients[..., space.births]
        strongest = np.take_along_axis(births, np.abs(births).argmax(axis=-1)[..., None], axis=-1)
        births[..., mothers, self.meanings.childs_position] = strongest[..., 0]
        widened = coefficients.reshape(kept.coefficients.shape)
        return replace(kept, coefficients=widened, named=kept.named | (widened != 0))


def with_fitted_lingering(model: Model, rates: Floats) -> Model:
    """The model, with the lingering at which these first rates fit the children best."""
    closure = Closure(model, "exponential")
    start = as_cohorts(model.stocks)
    first = project_interval(model.space, start, closure.completed(rates), closure.method)
    aged_out = closure.aged_out(first)

    def meanings_at(lingering: float) -> Meanings:
        settings = closure.meanings.settings.model_copy(update={"lingering": lingering})
        return replace(closure.meanings, settings=settings)

    low, high = (
        sum(
            row.excess(first.events)
            for balance in child_balances(model.space, meanings_at(lingering), start)
            for row in balance.equations(aged_out[balance.child], None)
        )
        for lingering in (0, 1)
    )
    # The misfit is linear in it, and does not depend on it if no position is open.
    best = np.clip(low / (low - high), 0, 1) if high > low else 0
    return replace(model, meanings=meanings_at(round(float(best), 2)))
