"""The macro stage of a model whose rates are by family position."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import kinfold
from kinfold import InputError
from kinfold.macro.engine import inflow, outflow
from kinfold.macro.residence import homes
from kinfold.macro.residence.ways import ways_of_living
from support.joint_families import survey, with_ways


@pytest.fixture(scope="module")
def macro(joint_model):
    return kinfold.project(joint_model)


def with_scenario(model, folder, keys):
    shutil.copytree(model.folder, folder / "model")
    with (folder / "model/model.toml").open("a") as file:
        file.write(f"\n[[scenarios.own.with_parents]]\n{keys}\n")
    return folder / "model"


def test_the_jump_off_is_the_files_by_position_and_in_households(macro):
    persons = kinfold.import_persons(survey(), model=macro.model).persons
    first = macro.population.query("year == 2010 and persons > 0")
    counted = persons["position"].value_counts().to_dict()
    assert first.groupby("position")["persons"].sum().to_dict() == pytest.approx(counted)
    assert counted["OTHR"] > 0.2 * len(persons)
    households = macro.households.query("year == 2010")["households"].sum()
    assert households == pytest.approx(persons["household_id"].nunique())


def test_families_are_counted_as_if_they_lived_apart(macro):
    married = macro.of_rates.population.query("year == 2010 and position == 'MAR'")
    assert married["persons"].sum() == pytest.approx(survey()["partner_id"].notna().sum())
    assert macro.of_rates.population.query("position == 'OTHR'")["persons"].sum() < 1e-6
    assert macro.stocks.sum(axis=3) == pytest.approx(macro.of_rates.stocks.sum(axis=3))


@pytest.mark.parametrize("annual", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_events_and_probabilities_lead_from_each_stock_to_the_next(macro, annual):
    projection = kinfold.graduate(macro) if annual else macro
    space = projection.space
    for one in projection.intervals:
        assert one.events.min() >= -1e-9
        change = inflow(space, one.events) - outflow(space, one.events)
        assert one.start + change == pytest.approx(one.end, abs=1e-6)

    chances = projection.probabilities.query("start == 2010 and 0 <= age < 85")
    stocks = projection.population.query("year == 2010").rename(columns={"position": "origin"})
    moved = chances.merge(stocks.query("persons > 0"))
    rows = moved.groupby(["sex", "age", "origin"])["probability"].sum()
    assert rows.to_numpy() == pytest.approx(1)
    # Immigrants apart, the probabilities give the next year's "others".
    arrived = moved.query("destination == 'OTHR'").eval("persons * probability").sum()
    later = projection.population.query(
        f"year == {2010 + space.step} and position == 'OTHR' and {space.step} <= age < 85"
    )
    assert arrived == pytest.approx(later["persons"].sum(), rel=0.01)


def test_causes_add_up_to_the_events_and_others_have_family_events(macro):
    keys = ["start", "kind", "sex", "age", "origin", "destination"]
    events, causes = (of.groupby(keys)["events"].sum() for of in (macro.events, macro.causes))
    assert events.sub(causes, fill_value=0).abs().max() < 1e-6
    within = macro.causes.query("origin == 'OTHR' and destination == 'OTHR'")
    assert {"union", "birth", "separation", "widowhood"} <= set(within["cause"])


def test_raking_is_the_least_change_of_the_persons_weights():
    counts = np.array([[2, 0], [2, 1], [2, 3], [1, 0], [1, 2]], float)  # adults and children
    prior, sizes, targets = np.full(5, 1.0), counts.sum(axis=1), np.array([9.0, 4.0])
    # So many households that the pull towards the prior is nothing
    many = sparse.csr_array(np.tile(counts, (2000, 1)))
    factors = homes._raked(many, np.tile(prior, 2000), np.tile(sizes, 2000), 2000 * targets)
    best = optimize.minimize(
        lambda weights: sizes @ (weights * np.log(weights) - weights),
        prior,
        bounds=[(1e-6, None)] * 5,
        constraints={"type": "eq", "fun": lambda weights: weights @ counts - targets},
        tol=1e-12,
    )
    assert factors[:5] == pytest.approx(best.x, rel=1e-3)


@pytest.mark.parametrize("records", [10, 2000, 1e6])
def test_graduation_damps_a_zigzag_as_its_filter_does(records):
    zigzag = 0.3 + 0.1 * (-1.0) ** np.arange(101)[:, None]
    smooth = homes._graduated(zigzag, np.full(zigzag.shape, records))
    gain = records / (records + 16 * homes.STIFFNESS + 4)  # far from the ends
    assert smooth[50, 0] - 0.3 == pytest.approx(0.1 * gain, rel=1e-3)


def test_who_lives_with_whose_parents_is_learned_from_the_file(macro):
    model, persons = macro.model.of_rates, with_ways(survey())
    ways = ways_of_living(model, None, 2010, model.stocks)
    married = model.stocks[..., model.positions.index("MAR")]
    found = (ways[homes.WITH_PARENT, ..., model.positions.index("MAR")] * married).sum(axis=1)
    counted = persons.query("has_partner").groupby("sex")["with_parent"].sum()
    assert counted["F"] > 200
    assert counted["M"] == 0
    assert found == pytest.approx(counted.to_numpy(), abs=5)


@pytest.mark.parametrize(
    ("keys", "sex", "wanted"),
    [
        ("sex = 'M'\nset = 0.1", 1, lambda own: 0.1),
        ("sex = 'F'\nscale = 0.5", 0, lambda own: own / 2),
    ],
)
def test_a_scenario_sets_who_lives_with_parents(macro, tmp_path, keys, sex, wanted):
    def share(projection):
        families, married = projection.of_rates, projection.space.positions.index("MAR")
        cell = (sex, slice(None), married)
        ways = families.ways[-1][homes.WITH_PARENT]
        return np.average(ways[cell], weights=families.stocks[-1][cell])

    folder = with_scenario(macro.model, tmp_path, f"position = 'MAR'\n{keys}")
    changed = kinfold.project(folder, scenario="own")
    assert share(changed) == pytest.approx(wanted(share(macro)), abs=0.005)
    assert changed.of_rates.stocks == pytest.approx(macro.of_rates.stocks)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("set = 30", "this is a share, from 0 to 1"),
        ("position = 'CHLD'\nset = 0.5", "partners, lone parents or single adults"),
        ("sex = 'F'", "either scale or set"),
    ],
)
def test_a_scenarios_mistakes_are_named(joint_model, tmp_path, keys, words):
    with pytest.raises(InputError, match=rf"model\.toml.*{words}"):
        kinfold.project(with_scenario(joint_model, tmp_path, keys), scenario="own")


def test_other_models_are_told_what_they_lack(norway_folder, tmp_path):
    model = kinfold.load_model(norway_folder)
    with pytest.raises(InputError, match='needs rates_by = "family_position"'):
        kinfold.project(with_scenario(model, tmp_path, "scale = 0.5"), scenario="own")
    file = norway_folder / "model.toml"
    by_family = '[households]\nrates_by = "family_position"\n'
    file.write_text(file.read_text().replace("[households]\n", by_family))
    with pytest.raises(InputError, match="person file"):
        kinfold.load_model(norway_folder)


def test_a_forecast_counts_the_shared_homes_that_are_projected(macro, tmp_path):
    options = {"paths": 10, "population": "fixed", "share_errors": "fixed", "balance": False}
    kinfold.forecast(macro.model, out=tmp_path / "out", years="all", **options)
    forecast = kinfold.open_forecast(tmp_path / "out")
    homes = macro.households.query("type == 'OTHR'")["households"].to_numpy()
    sizes = macro.stocks[..., macro.model.meanings.other].sum(axis=(1, 2)) / homes
    assert abs(sizes[-1] / sizes[0] - 1) > 0.01

    def yearly(values):
        return pytest.approx(np.interp(forecast.years, macro.years, values), rel=1e-6)

    assert forecast.summary("households(other)")["mean"].to_numpy() == yearly(homes)
    stored = pd.read_parquet(tmp_path / "out/households.parquet").query("path == 0")
    assert stored.query("type == 'OTHR'")["households"].to_numpy() == yearly(homes)
    everyone = macro.households.groupby("year")["households"].sum()
    assert forecast.summary("persons / mean_size")["mean"].to_numpy() == yearly(everyone)
    profile = pd.DataFrame({"type": ["OTHR"], "participation": 1})
    assert forecast.summary("recipients", profile=profile)["mean"].to_numpy() == yearly(homes)
