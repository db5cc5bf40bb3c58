"""A jump-off that is made in parts, or from shares of a person file."""

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.data.model.options import MicroOptions
from kinfold.micro.alignment.plan import Planner
from kinfold.micro.jump_off import synthesis
from kinfold.micro.jump_off.shares import Dealer
from kinfold.micro.simulation import Microsimulation
from support.households import persons_of, step_and_check


@pytest.mark.slow
def test_parts_make_the_same_population_on_any_threads(norway_bridge, monkeypatch):
    planner = Planner(norway_bridge)
    whole = Microsimulation(planner, MicroOptions(scale=0.02))
    monkeypatch.setattr(synthesis, "LARGEST_PART", 25_000)
    one, three = (Microsimulation(planner, MicroOptions(scale=0.02, threads=n)) for n in (1, 3))
    pd.testing.assert_frame_equal(persons_of(one).to_pandas(), persons_of(three).to_pandas())
    gaps = one.ledger.persons - whole.ledger.persons
    assert not gaps.sum(axis=2).any()
    assert np.abs(gaps).sum() / 2 < 0.001 * whole.register.size
    step_and_check(three, years=1)


def test_the_shares_hold_each_person_of_a_census_once(norway_bridge):
    census = persons_of(Microsimulation(Planner(norway_bridge), MicroOptions(scale=0.002)))
    dealer = Dealer(census, MicroOptions(scale=0.002), replicate=0)
    shares = [dealer.share(shard, 4).persons["person_id"].to_pylist() for shard in range(4)]
    assert sorted(key for share in shares for key in share) == census["person_id"].to_pylist()
    assert max(map(len, shares)) < 1.01 * len(census) / 4


def test_children_who_immigrate_without_parents_do_not_crowd_into_the_few_families():
    model = kinfold.load_model("norway-1990")
    arrivals = [("F", 30, "SIN3", 2_000), *((s, a, "CHLD", 20_000) for s in "FM" for a in (0, 5))]
    immigration = pd.DataFrame(arrivals, columns=["sex", "age", "position", "persons"])
    model = kinfold.load_model(model.folder, immigration=immigration)
    bridge = kinfold.graduate(kinfold.project(model, end=1995, consistency="none"))
    simulation = kinfold.Simulation(bridge, scale=0.05)
    simulation.step()
    new = simulation.snapshot().merge(simulation.events().query("kind == 'N'")["person_id"])
    mothers, children = new.query("age > 25")["person_id"], new.query("age < 15")
    assert len(children) > 30 * len(mothers) > 300
    assert children["guardian_id"].notna().all()
    # The residents' families of three or more have about 3.9.
    assert 4 < children["guardian_id"].isin(mothers).sum() / len(mothers) < 5.5
