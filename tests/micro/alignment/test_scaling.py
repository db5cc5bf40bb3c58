"""The solver against a general optimizer, and the effects against the events themselves."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logit, xlogy

from kinfold.data.model.options import MicroOptions
from kinfold.micro.alignment.carried import Carried
from kinfold.micro.alignment.phases import KINDS, Phase
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.alignment.ranking import whole_numbers
from kinfold.micro.alignment.scaling import Changes, Options, scaled, solve
from kinfold.micro.alignment.shortlist import grouped
from kinfold.micro.events.effects import CODES, IS_LOST
from kinfold.micro.numerics.chance import Chance
from kinfold.micro.population.scanning import LISTED
from kinfold.micro.simulation import Microsimulation
from kinfold.micro.year import Year


def as_changes(dense):
    lists, targets = dense.shape
    return Changes(
        np.arange(lists + 1, dtype=np.uint32) * np.uint32(targets),
        np.tile(np.arange(targets, dtype=np.uint16), lists),
        dense.ravel().astype(np.float32),
    )


def options_of(candidates, odds, menu, common, shares, own, most=None):
    """`common` is by (group, target), `shares` by (menu, option) and `own` by those and target."""
    menus, each, targets = own.shape
    return Options(
        np.asarray(candidates, float),
        np.asarray(odds, float),
        np.asarray(most or candidates, float),
        np.asarray(menu, np.uint32),
        as_changes(common),
        np.arange(menus + 1, dtype=np.uint32) * np.uint32(each),
        np.ravel(shares).astype(float),
        as_changes(own.reshape(-1, targets)),
    )


def test_one_hard_target_shifts_the_logit():
    options = options_of([1000], [0.1 / 0.9], [0], np.ones((1, 1)), [[1]], np.zeros((1, 1, 1)))
    found = solve(options, np.array([300.0]), np.array([1e-9]), np.zeros(1), near=1e-6)
    assert found[0] == pytest.approx(logit(0.3) - logit(0.1), abs=1e-3)


def test_others_make_up_for_a_group_whose_list_runs_out():
    nothing = [[1]], np.zeros((1, 1, 1))
    options = options_of([1000] * 2, [1 / 9] * 2, [0, 0], np.ones((2, 1)), *nothing, [120, 1000])
    found = solve(options, np.array([400.0]), np.array([1e-9]), np.zeros(1), near=1e-6)
    np.testing.assert_allclose(scaled(options, found).events, [120, 280], rtol=1e-3)


def test_the_solution_is_the_least_change_that_the_manual_states():
    generator = np.random.default_rng(0)
    candidates, of_any = generator.integers(50, 500, 6), generator.uniform(0.05, 0.8, 6)
    menu, shares = [0, 1, 1, 2, 0, 1], generator.dirichlet([3, 3], 3)
    common, own = generator.integers(-1, 2, (6, 4)), generator.integers(-1, 2, (3, 2, 4))
    odds, changes = of_any[:, None] * shares[menu], common[:, None] + own[menu]
    prior = np.column_stack([odds, np.ones(6)]) / (1 + odds.sum(axis=1, keepdims=True))
    wanted = np.einsum("g,go,got->t", candidates, prior[:, :2], changes)
    wanted += np.array([40, -30, 0, 25])
    variances = np.array([1.0, 5, 20, 100])

    def events(logs):
        shares = np.column_stack([np.exp(logs.reshape(6, 2)), np.ones(6)])
        return candidates[:, None] * shares / shares.sum(axis=1, keepdims=True)

    def cost(logs):
        found = events(logs)
        misses = np.einsum("go,got->t", found[:, :2], changes) - wanted
        entropy = xlogy(found, found / (candidates[:, None] * prior)).sum()
        return entropy + (misses**2 / (2 * variances)).sum()

    best = events(minimize(cost, np.log(odds).ravel(), tol=1e-10).x)[:, :2]
    options = options_of(candidates, of_any, menu, common, shares, own)
    found = scaled(options, solve(options, wanted, variances, np.zeros(4), near=1e-6))
    by_option = found.events[:, None] * found.options_share.reshape(3, 2)[menu]
    np.testing.assert_allclose(by_option, best, rtol=2e-3)


def test_rounding_keeps_the_total_and_is_nearly_unbiased():
    generator, count = np.random.default_rng(0), 3000
    expected = generator.gamma(0.7, size=(2, 40))
    rounded = np.array(
        [
            whole_numbers(expected, generator.random((2, 40)), generator.random((2, 1)))
            for _ in range(count)
        ]
    )
    assert np.abs(rounded - expected).max() < 1
    assert np.abs(rounded.sum(axis=2) - expected.sum(axis=1)).max() < 1
    np.testing.assert_allclose(rounded.mean(axis=0), expected, atol=4 * 0.5 / np.sqrt(count))


def effects_of(year, phase, rows):
    """All changes, with cells by single ages. A death's are those of any loss."""
    found, count = np.zeros(len(rows), LISTED), year.ledger.persons.size
    found["row"], found["cell"], found["tick"] = rows, year.register.cells[rows], 255
    kind = IS_LOST if phase == Phase.DEATH else KINDS[phase]
    cells = np.arange(count, dtype=np.int32)
    groups, entry, group_of = grouped(year.population, kind, found, cells, np.ones(count))
    return np.concatenate([group["effect"][: group["size"]] for group in groups[group_of[entry]]])


@pytest.mark.parametrize(
    ("phase", "origins", "to"),
    [
        (Phase.LEAVING_HOME, ["CHLD"], "SIN0"),
        (Phase.MOVING_OUT, ["OTHR"], "SIN0"),
        (Phase.DEATH, ["MAR0", "MAR2", "OTHR"], "DEAD"),
        (Phase.MARRIAGE, ["COH1"], "MAR1"),
        (Phase.SEPARATION, ["MAR2"], "SIN1"),
        (Phase.BIRTH, ["MAR1"], "CHLD"),
    ],
)
def test_an_effect_is_what_the_event_does(norway_bridge, monkeypatch, phase, origins, to):
    simulation = Microsimulation(Planner(norway_bridge), MicroOptions(scale=0.005))
    for _ in range(3):  # until there are lodgers, and families in shared homes
        simulation.step()
    space, flows = norway_bridge.space, simulation.planner.phases.drawn[phase]
    column = [*space.positions, *space.exits].index(to) + space.births.start * (
        phase == Phase.BIRTH
    )
    foreseen, before = Counter(), []

    def dealt(year, now):
        people, rows = year.people, np.zeros(0, np.int32)
        if now == phase:
            fits = np.isin(people.position, [space.positions.index(name) for name in origins])
            rows = np.flatnonzero(fits & (people.sex == 0) & (year.register.ages >= 18))
            rows = rows[np.unique(people.household[rows], return_index=True)[1]].astype(np.int32)
            effects = effects_of(year, phase, rows)
            flow = np.flatnonzero(flows.column == column)[0]
            for cell, code in zip(*np.divmod(effects, CODES), strict=True):
                foreseen[cell, flows.outcome[code, flow]] += 1
        if now in (phase, phase + 1):
            before.append(year.ledger.events.copy())
        return rows, np.full(len(rows), column)

    monkeypatch.setattr(Year, "_draw", dealt)
    monkeypatch.setattr(Year, "coming_of_age", lambda year: None)
    simulation.step()
    done = ([*before, simulation.ledger.events][1] - before[0])[..., : space.leaving.stop]
    done = done.reshape(-1, done.shape[-1])
    happened = Counter({key: done[key] for key in zip(*np.nonzero(done), strict=True)})
    for counter in (foreseen, happened):
        for cell, position in list(counter):
            if cell % len(space.positions) == position:
                del counter[cell, position]
    assert happened.total() > 100
    # Stepchildren and orphans may go elsewhere than foreseen.
    assert ((foreseen - happened) + (happened - foreseen)).total() <= 0.03 * happened.total()


def test_a_cohort_takes_its_multipliers_and_lists_into_a_new_interval(norway_bridge):
    planner = Planner(norway_bridge)
    carried, shape = Carried(planner, Chance((0,))), planner.plan(0).turnover.shape
    # Those aged 42 in an interval's last year are 43 in the next one's first.
    old, new = (
        np.ravel_multi_index((1, planner.plan(index).cohort[age], 3), shape)
        for index, age in ((4, 42), (5, 43))
    )
    carried.multipliers[2, old] = carried.rises[2, 1, old] = 1
    carried.new_interval()
    assert old != new
    assert np.argwhere(carried.multipliers).tolist() == [[2, new]]
    assert np.argwhere(carried.rises).tolist() == [[2, 1, new]]
