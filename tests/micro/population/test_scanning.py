"""The year's one scan, against looking at everybody anew in each phase."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from kinfold.data.model.options import MicroOptions
from kinfold.micro.alignment.phases import Phase
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.numerics.chance import Chance
from kinfold.micro.population import register as register_module
from kinfold.micro.population.people import TICKS
from kinfold.micro.population.scanning import CERTAIN, MOST_LISTS, Lists
from kinfold.micro.simulation import Microsimulation
from support.households import persons_of


def lists_of_everybody(bridge, chances):
    simulation = Microsimulation(Planner(bridge), MicroOptions(scale=0.02))
    cells = simulation.ledger.persons.size
    drawn_in = np.tile(np.arange(cells, dtype=np.uint16), (len(chances), 2))
    by_cell = np.repeat(np.reshape(chances, (-1, 1)), cells, axis=1)
    lists = Lists(simulation.register, simulation.threads, by_cell, drawn_in, Chance((1,)))
    lists.have_birthdays(lambda: None)
    return simulation.register.size, [lists.take(index) for index in range(len(chances))]


def test_draws_are_uniform_and_independent_between_lists(norway_bridge):
    size, found = lists_of_everybody(norway_bridge, [1.0] * MOST_LISTS)
    assert all((entries["row"] == np.arange(size)).all() for entries in found)
    draws = [entries["draw"] / CERTAIN for entries in found]
    for index, first in enumerate(draws):
        assert stats.kstest(first, "uniform").pvalue > 1e-4
        for second in (*draws[:index], first * 256 % 1):
            assert stats.chi2_contingency(np.histogram2d(first, second, bins=16)[0]).pvalue > 1e-5


def test_a_list_has_its_share_at_any_chance(norway_bridge):
    chances = [0, 1e-4, 1 / 256, 0.005, 0.5, 0.994, 0.999]
    size, found = lists_of_everybody(norway_bridge, chances)
    for chance, entries in zip(chances, found, strict=True):
        spread = np.sqrt(size * chance * (1 - chance))
        assert len(entries) == pytest.approx(size * chance, abs=4 * spread)


def test_a_list_is_kept_up_with_all_who_change_cell(norway_bridge, monkeypatch):
    simulation = Microsimulation(Planner(norway_bridge), MicroOptions(scale=0.02))
    register, take, late = simulation.register, Lists.take, []

    def checked(lists, index):
        if index > len(Phase):  # fathers are listed in the middle of a phase, when rows must stay
            return take(lists, index)
        register.drop_gone()
        entries = take(lists, index)
        year, tick = np.divmod(register.people.tick[entries["row"]], TICKS)
        is_fresh = (year != register.year % 256) | (tick <= entries["tick"])
        with monkeypatch.context() as patch:
            patch.setattr(Lists, "take", lambda *_: None)
            anew = lists.take_with(index, np.ones(register.size))
        columns = ["row", "stream", "draw", "cell"]
        assert sorted(entries[is_fresh][columns].tolist()) == anew[columns].tolist()
        late.append(np.count_nonzero(entries["tick"]))
        return entries

    monkeypatch.setattr(Lists, "take", checked)
    for _ in range(2):
        simulation.step()
    assert sum(late) > 500


def test_dropping_the_gone_within_a_year_changes_nothing(norway_bridge):
    planner, options = Planner(norway_bridge), MicroOptions(scale=0.005)
    tidy, plain = Microsimulation(planner, options), Microsimulation(planner, options)
    for _ in range(4):
        plain.step()
        for _ in tidy.step_by_phases():
            tidy.register.drop_gone()
    assert tidy.register.size < plain.register.size
    pd.testing.assert_frame_equal(persons_of(tidy).to_pandas(), persons_of(plain).to_pandas())


@pytest.mark.slow
def test_the_register_may_grow_at_any_time(norway_bridge, monkeypatch):
    planner, options = Planner(norway_bridge), MicroOptions(scale=0.01)
    roomy = Microsimulation(planner, options)
    for _ in range(3):
        roomy.step()
    monkeypatch.setattr(planner, "largest_population", 0)
    monkeypatch.setattr(register_module, "SPARE", 0)
    cramped = Microsimulation(planner, options)
    for _ in range(3):
        cramped.step()
    assert len(cramped.register.desk.cells) == cramped.register.size
    pd.testing.assert_frame_equal(persons_of(cramped).to_pandas(), persons_of(roomy).to_pandas())
