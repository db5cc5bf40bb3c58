"""The input files printed in Van Imhoff and Keilman (1991), 16.7 and 17.3."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import kinfold
from support.models import total
from support.paths import SAMPLES


@pytest.fixture(scope="module")
def dutch(tmp_path_factory):
    """netherlands-1985 with constant rates and the label SING, and the two files as printed."""
    folder = tmp_path_factory.mktemp("book") / "dutch"
    kinfold.load_model("netherlands-1985").save(folder)
    for file in filter(Path.is_file, folder.iterdir()):
        file.write_text(file.read_text(encoding="utf-8").replace("SIN0", "SING"), encoding="utf-8")
    shutil.copy(SAMPLES / "lipro-relations.txt", folder / "relations.txt")
    shutil.copy(SAMPLES / "husbands-live-longer.txt", folder)
    settings = folder / "model.toml"
    settings.write_text(
        settings.read_text().replace('default_scenario = "realistic"', "")
        + "[scenarios.husbands-live-longer]\n"
        + 'formulas = "husbands-live-longer.txt"\nformula_base = "fixed"\n'
    )
    return kinfold.load_model(folder)


def relation_gaps(run, start):
    """Left less right in each relation, by substituting the result frames into the file's text."""
    order = [*run.model.positions, "DEAD", "REST"]
    events = run.events.query("start == @start").replace({"origin": {"ABROAD": "REST"}})
    events = events.groupby(["kind", "sex", "origin", "destination"])["events"].sum().to_dict()
    persons = run.population.query("year == @start")

    def labels(span):
        return order[order.index(span.split("..")[0]) : order.index(span.split("..")[-1]) + 1]

    def count(match):
        kind, (sexes, origin, *destination) = match[1], match[2].split(",")
        if kind == "P":
            return str(total(persons, position=origin))
        keys = [(kind, s, o, *destination) for s in sexes.split("+") for o in labels(origin)]
        return str(sum(events.get(key, 0) for key in keys))

    text = re.sub(r"\{.*\}|PASSIVE|\n", "", run.model.text_of("relations.txt").upper())
    constants, gaps = {}, []
    for formula in re.sub(r"([IXNP])\(([^)]*)\)", count, text).split(";")[:-1]:
        left, right = map(str.strip, formula.split("="))
        if left.startswith("D"):
            constants["C" + left[1:]] = eval(right)
        else:
            gaps.append(eval(left, constants) - eval(right, constants))
    return np.array(gaps)


@pytest.mark.parametrize("scenario", [None, "husbands-live-longer"])
def test_the_complete_relations_file_is_met_until_2050(dutch, scenario):
    run = kinfold.project(dutch, scenario=scenario)
    gaps = np.array([relation_gaps(run, start) for start in (1985, 2015, 2045)])
    assert gaps.shape == (3, 37)
    assert np.abs(gaps).max() < 0.01
    assert min(interval.end.min() for interval in run.intervals) > -1e-6


def test_the_input_rates_meet_none_of_the_relations(dutch):
    gaps = relation_gaps(kinfold.project(dutch, end=2020, consistency="none"), 2015)
    assert np.abs(gaps).min() > 0.5


def test_the_relations_of_section_7_4_are_those_of_the_printed_file(dutch):
    shipped = kinfold.project("netherlands-1985", scenario="constant", end=1995).population
    printed = kinfold.project(dutch, end=1995).population
    assert shipped["persons"].tolist() == pytest.approx(printed["persons"].tolist(), abs=0.01)


def test_the_relations_keep_couples_in_balance(dutch):
    persons = kinfold.project(dutch, end=2000).population
    for position in ("MAR0", "MAR+", "UNM0", "UNM+"):
        first, last = (
            total(persons, year=year, position=position, sex="M")
            - total(persons, year=year, position=position, sex="F")
            for year in (1985, 2000)
        )
        assert last == pytest.approx(first, abs=0.1)


def rates_of(run):
    return run.rates.set_index(["start", "kind", "sex", "origin", "destination", "age"])["rate"]


def test_the_example_of_falling_mortality(marital_folder):
    shutil.copy(SAMPLES / "falling-mortality.txt", marital_folder)
    with (marital_folder / "model.toml").open("a") as file:
        file.write('[scenarios.book]\nformulas = "falling-mortality.txt"\n')
    old, new = (
        rates_of(kinfold.project(marital_folder, scenario=name, end=2025, consistency="none"))
        for name in (None, "book")
    )
    constant = {2000: 1, 2005: 0.9, 2010: 0.8, 2015: 0.8, 2020: 0.8}  # the book's note 1
    for (start, _, sex, _, destination, age), ratio in (new / old).items():
        youngest = {"DEAD": 40, "WIDO": 35 if sex == "F" else 45}.get(destination, 999)
        assert ratio == pytest.approx(constant[start] if youngest <= age <= 85 else 1)


def test_the_example_of_husbands_who_live_longer(dutch):
    base, run = (
        kinfold.project(dutch, scenario=name, end=1995, consistency="none")
        for name in (None, "husbands-live-longer")
    )
    old, new = rates_of(base).sort_index(), rates_of(run).sort_index()
    expected = old.to_dict()
    for start in (1985, 1990):
        events = base.events.query("start == @start and origin == 'MAR+'")
        ended = sum(total(events, sex="F", destination=to) for to in ("SING", "H1PA", "DEAD"))
        alpha = total(events, sex="M", destination="DEAD") / ended
        for key, rate in old.items():
            match key:
                case (year, *_) if year != start:
                    pass
                case (_, "X", "M", "MAR0" | "MAR+", "DEAD", _):
                    expected[key] = 0.95 * rate
                case (_, "I", "F", "MAR0", "SING", age) | (_, "I", "F", "MAR+", "H1PA", age):
                    expected[key] = rate - 0.05 * old[start, "X", "M", key[3], "DEAD", age]
                case (_, "I", _, "CMAR", "C1PA", _):
                    expected[key] = (1 - 0.05 * alpha) * rate
    assert new.to_dict() == pytest.approx(expected, rel=1e-12)
