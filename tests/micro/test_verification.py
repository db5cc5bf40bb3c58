"""Statistical verification, apart from the quick tests: pytest -m slow"""

import numpy as np
import pytest
from scipy import stats

import kinfold
from kinfold.data.model.options import MicroOptions
from kinfold.data.states.meanings import MARRIED
from kinfold.micro.alignment.phases import Phase
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.alignment.ranking import turn
from kinfold.micro.events import lanes
from kinfold.micro.events.market import Market
from kinfold.micro.numerics.chance import Chance
from kinfold.micro.numerics.rounding import Remainders, round_in_order, round_table
from kinfold.micro.simulation import Microsimulation
from kinfold.micro.year import Year
from support import reference
from support.households import annual_projection, empty_model, persons_of

pytestmark = pytest.mark.slow


def single_women(age, rates_by_column, years, size):
    model = empty_model()
    space, alone = model.space.annual, model.positions.index("SIN0")
    stocks, rates = np.zeros(space.stock_shape), np.zeros(space.flow_shape)
    stocks[0, age, alone] = size
    for (origin, column), rate in rates_by_column(space).items():
        rates[0, :, model.positions.index(origin), column] = rate
    return annual_projection(model, stocks, rates, years)


@pytest.mark.parametrize("mode", ["free", "aligned"])
def test_a_cohort_dies_out_as_its_life_table_does(mode):
    hazard, size = 0.02 * 1.1 ** (np.arange(112) - 71.0), 100_000
    bridge = single_women(70, lambda space: {("SIN0", space.death): hazard}, years=25, size=size)
    simulation = kinfold.Simulation(bridge, mode=mode, seed=5)
    for survival in np.exp(-np.cumsum(hazard[71:96])):
        simulation.step()
        error = 4 * np.sqrt(size * survival * (1 - survival)) if mode == "free" else 1.01
        assert simulation.persons.size == pytest.approx(size * survival, abs=error)


def test_free_draws_have_binomial_variance():
    bridge = single_women(70, lambda space: {("SIN0", space.death): 0.2}, years=1, size=500)
    planner, deaths = Planner(bridge), []
    for replicate in range(300):
        simulation = Microsimulation(planner, MicroOptions(mode="free"), replicate)
        simulation.step()
        deaths.append(len(simulation.departed.serial))
    risk = 1 - np.exp(-0.2)
    statistic = np.sum((np.array(deaths) - 500 * risk) ** 2) / (500 * risk * (1 - risk))
    assert stats.chi2(300).ppf(0.001) < statistic < stats.chi2(300).ppf(0.999)


def test_free_transitions_have_the_bridges_probabilities(norway_bridge):
    """Of those who live alone, whose first move nobody else decides, and of all who die."""
    simulation = kinfold.Simulation(norway_bridge, mode="free", scale=0.1, seed=2)
    before = simulation.snapshot()[["person_id", "sex", "age", "position"]]
    simulation.step()
    after = simulation.snapshot().set_index("person_id")["position"]
    before["destination"] = before["person_id"].map(after).fillna("DEAD")
    expected = before.drop(columns="destination").merge(
        norway_bridge.probabilities.query("start == 1990").rename(columns={"origin": "position"})
    )
    for origin, destinations in [
        ("SIN0", "DEAD"),
        ("MAR0", "DEAD"),
        ("SIN0", "INST"),
        ("SIN0", "COH|MAR"),
        ("MAR2", "SIN"),
    ]:
        chosen = (
            f"sex == 'F' and position == '{origin}' and destination.str.match('{destinations}')"
        )
        mean = expected.query(chosen)["probability"].sum()
        # A fixed order of phases stands in for continuous time, which moves compound transitions.
        assert len(before.query(chosen)) == pytest.approx(
            mean, abs=4 * np.sqrt(mean) + 0.08 * mean
        ), chosen

    # Unions come before marriages, so the year's new couples share those with the older ones.
    year = norway_bridge.causes.query("start == 1990 and sex == 'F'")
    marrying, new = (
        year.query(chosen).groupby("age")["events"].sum()
        for chosen in (
            "cause == 'marriage' and origin == 'COH0'",
            "cause == 'union' and destination == 'COH0'",
        )
    )
    cohabiting = before.query("sex == 'F' and position == 'COH0'")
    older = cohabiting.groupby("age").size()
    mean = (0.1 * marrying * older / (older + 0.1 * new)).sum()
    married = cohabiting["destination"].str.match("MAR").sum()
    assert married == pytest.approx(mean, abs=4 * np.sqrt(mean))


def test_streams_are_uniform_and_independent():
    size = 200_000
    streams = Chance((0,)).streams(np.arange(size))
    paths = [
        (0, 0, 1991, "DEATH"),
        (1, 0, 1991, "DEATH"),
        (0, 1, 1991, "DEATH"),
        (0, 0, 1992, "DEATH"),
        (0, 0, 1991, "BIRTH"),
    ]
    draws = [Chance(path).uniforms(streams) for path in paths]
    draws.append(np.roll(draws[0], 1))  # the next person's
    draws.append(Chance(paths[0]).uniforms(Chance((2,)).streams(streams)))  # a child's
    for index, first in enumerate(draws):
        assert stats.kstest(first, "uniform").pvalue > 1e-4
        for second in draws[:index]:
            assert stats.chi2_contingency(np.histogram2d(first, second, bins=16)[0]).pvalue > 1e-4


def test_rounding_is_unbiased_and_keeps_totals():
    generator = np.random.default_rng(0)
    expected, count = generator.gamma(0.5, size=(2, 6, 3)), 4000
    rounded = np.array([round_in_order(expected.ravel(), generator.random()) for _ in range(count)])
    assert np.abs(rounded - expected.ravel()).max() < 1
    assert np.abs(rounded.sum(axis=1) - expected.sum()).max() < 1
    np.testing.assert_allclose(
        rounded.mean(axis=0), expected.ravel(), atol=4 * 0.5 / np.sqrt(count)
    )
    tables = np.array(
        [round_table(expected, Remainders.drawn(expected.shape, generator)) for _ in range(count)]
    )
    assert np.abs(tables.sum(axis=2) - expected.sum(axis=1)).max() < 1
    np.testing.assert_allclose(
        tables.sum(axis=2).mean(axis=0), expected.sum(axis=1), atol=4 * 0.5 / np.sqrt(count)
    )


def test_the_lowest_ranks_are_those_that_sorting_finds():
    generator = np.random.default_rng(1)
    cells, numbers = (
        generator.integers(0, 40, 3000).astype(np.uint16),
        generator.integers(0, 90, 40),
    )
    luck, odds = (
        generator.random(3000),
        generator.gamma(1, size=3000) * (generator.random(3000) > 0.1),
    )
    expected = np.zeros(3000, dtype=bool)
    ranks = np.where(odds > 0, luck / (1 - luck) / (odds + 1e-300), np.inf)
    for cell, number in enumerate(numbers):
        members = np.flatnonzero((cells == cell) & (odds > 0))
        expected[members[np.argsort((luck / (1 - luck))[members] / odds[members])[:number]]] = True
    before = ranks < 1
    turned, _ = turn(cells, ranks, numbers)
    assert ((ranks < 1) == expected).all()
    assert sorted(turned) == np.flatnonzero(before != expected).tolist()


def as_reference(simulation):
    simulation.register.drop_gone()
    rows, married = persons_of(simulation).to_pylist(), simulation.people.union == MARRIED
    links = ("partner_id", "guardian_id", "mother_id", "father_id")
    people = {
        row["person_id"]: reference.Person(
            row["age"], row["household_id"], *map(row.get, links), is_married
        )
        for row, is_married in zip(rows, married, strict=True)
    }
    return people, {row["person_id"]: row["position"] for row in rows}


def test_the_kernels_do_what_the_reference_does(norway_bridge, monkeypatch):
    monkeypatch.setattr(lanes, "FEWEST_ACTS", 2)
    simulation = Microsimulation(Planner(norway_bridge), MicroOptions(scale=0.0005, threads=3))
    for _ in range(12):  # until there are step-families and shared homes
        simulation.step()
    generator, labels = np.random.default_rng(0), norway_bridge.space.positions
    people, _ = as_reference(simulation)
    ids = []

    def some(fits, count=25):
        keys = [key for key in people if fits(key, people[key])]
        return sorted(generator.permutation(keys)[:count].tolist(), key=ids.index)

    def leaves_no_orphans(key, person):
        # Only the lower id of a couple is taken, so that the other stays for the children.
        return key < person.partner if person.partner else not reference.children_of(people, key)

    def dealt(year, phase, *_):
        simulation.register.drop_gone()
        ids[:] = simulation.person_ids.of(simulation.people.serial).tolist()

        def is_head(key, person):
            return person.partner and simulation.people.couple_sex[ids.index(key)] == 0

        chosen, column = [], labels.index("SIN0")
        if phase == Phase.UNION:
            chosen = some(lambda _, one: 18 <= one.age < 50 and one.home and not one.partner, 60)
            column = labels.index("COH0")
        elif phase == Phase.BIRTH:
            women = simulation.people.sex == 0
            before, column = reference.positions(people), norway_bridge.space.births.start
            chosen = some(
                lambda key, one: (
                    18 <= one.age < 45 and women[ids.index(key)] and before[key] != "OTHR"
                )
            )
            for number, key in enumerate(chosen, start=simulation.register.serials):
                reference.bear(people, key, int(simulation.person_ids.of(number)))
        elif phase == Phase.LEAVING_HOME:
            for key in (
                chosen := some(lambda _, person: person.age >= 15 and person.home is not None)
            ):
                reference.move_out(people, key)
        elif phase == Phase.MARRIAGE:
            for key in (chosen := some(is_head)):
                reference.marry(people, key)
        elif phase == Phase.INSTITUTION:
            for key in (
                chosen := some(
                    lambda key, person: (
                        person.age >= 65 and person.home and leaves_no_orphans(key, person)
                    ),
                    5,
                )
            ):
                reference.enter_institution(people, key)
        elif phase == Phase.EMIGRATION:
            column = len(labels) + 1
            for key in (chosen := some(is_head, 5)):
                reference.emigrate(people, key)
        elif phase == Phase.DEATH:
            for key in (chosen := some(leaves_no_orphans)):
                reference.die(people, key)
        elif phase == Phase.SEPARATION:
            column = labels.index("SIN3" if simulation.year % 2 else "SIN0")
            for key in (chosen := some(is_head)):
                reference.separate(people, key, she_keeps_all=simulation.year % 2)
        return np.array([ids.index(key) for key in chosen], np.int32), np.full(len(chosen), column)

    def cleared(market, threads, clear=Market.clear):
        couples, before = clear(market, threads), reference.positions(people)
        assert len(couples.hosts) > 10
        for rows in zip(couples.hosts, couples.guests, strict=True):
            woman, man = sorted(rows, key=lambda row: simulation.people.sex[row])
            reference.unite(people, ids[woman], ids[man], False, before)
        return couples

    monkeypatch.setattr(Market, "clear", cleared)
    monkeypatch.setattr(Year, "_draw", dealt)
    monkeypatch.setattr(Year, "immigration", lambda year: None)
    for _ in range(6):
        for person in people.values():
            person.age += 1
        simulation.step()
        reference.come_of_age(people)
        found, positions = as_reference(simulation)
        assert reference.households(found) == reference.households(people)
        assert positions == reference.positions(people)
        assert {key: p.guardian for key, p in found.items()} == {
            key: p.guardian for key, p in people.items()
        }
