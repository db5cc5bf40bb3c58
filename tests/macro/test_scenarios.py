from math import exp
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold import InputError
from support.models import total, write_model
from support.paths import RECIPES

AGES = range(0, 45, 5)
RECIPE = RECIPES / "norway_1990" / "inputs"
CHANGE = "[[scenarios.s.rates]]\n"


@pytest.fixture
def toy(tmp_path):
    """Everyone moves from A to B at 0.1 and dies at 0.02. model.toml's extra starts in row 9."""

    def write(extra, formulas=None, **keys):
        events = ("I,{},{},A,B,0.1", "X,{},{},A,DEAD,0.02", "X,{},{},B,DEAD,0.02")
        folder = write_model(
            tmp_path / "toy",
            population=["F,10,A,1000", "M,10,A,500"],
            rates=[event.format(sex, age) for event in events for sex in "FM" for age in AGES],
            extra=extra,
            **({"end": 2020} | keys),
        )
        if formulas:
            (folder / "s.txt").write_text(formulas)
        return folder

    return write


def path(folder, scenario="s", sex="F", age=10, destination="B", **options):
    """One rate out of A, interval by interval."""
    run = kinfold.project(folder, scenario=scenario, **options)
    cell = {"sex": sex, "age": age, "origin": "A", "destination": destination}
    return pytest.approx([total(run.rates, start=start, **cell) for start in run.years[:-1]])


def test_a_default_scenario_holds_wherever_none_is_chosen(toy, tmp_path):
    folder = toy(f"{CHANGE}destination = 'B'\nscale = 2", default_scenario="s")
    assert path(folder, scenario=None) == [0.2] * 4
    assert path(folder, scenario="base") == [0.1] * 4
    run = kinfold.run(folder, out=tmp_path / "run", stop_after="macro")
    assert run.info["options"]["scenario"] == "s"
    default, chosen, base = (
        kinfold.life_table(folder, scenario=name, radix="A").ever("B")["probability"].iloc[0]
        for name in (None, "s", "base")
    )
    assert default == chosen > base


def test_the_default_scenario_must_exist(toy):
    with pytest.raises(InputError, match="unknown scenario 't'") as caught:
        kinfold.load_model(toy("[scenarios.s]", default_scenario="t"))
    assert caught.value.row == 9


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("scale = 2", [0.2, 0.2, 0.2, 0.2]),
        ("set = 0", [0, 0, 0, 0]),
        ("scale = { 2000 = 1, 2015 = 4 }", [0.1, 0.2, 0.3, 0.4]),
        ("scale = { 2010 = 3, 2000 = 1 }", [0.1, 0.2, 0.3, 0.3]),
        ("set = { 2005 = 0.5, 2015 = 0.3 }", [0.1, 0.5, 0.4, 0.3]),
        ("scale = 2\nperiod = '2005-2015'", [0.1, 0.2, 0.2, 0.1]),
        ("set = 0.3\nperiod = '2010+'", [0.1, 0.1, 0.3, 0.3]),
    ],
)
def test_a_change_over_time(toy, keys, expected):
    assert path(toy(f"{CHANGE}destination = 'B'\n{keys}")) == expected


def test_a_change_reaches_only_what_it_selects_and_gives_the_closed_form(toy):
    folder = toy(f"{CHANGE}destination = 'b'\nsex = 'women'\nage = '15-24'\nscale = 3")
    persons = kinfold.project(folder, scenario="s").population.query("year == 2020")
    assert total(persons, sex="F", position="A") == pytest.approx(1000 * exp(-5 * (0.8 + 0.08)))
    assert total(persons, sex="M", position="A") == pytest.approx(500 * exp(-5 * (0.4 + 0.08)))


@pytest.mark.parametrize(
    ("age", "expected"),
    [
        ("'<10'", [-5, 0, 5]),
        ("'0-9'", [0, 5]),
        ("'35+'", [35, 40]),
        ("['newborn', 20]", [-5, 20]),
    ],
)
def test_ages(toy, age, expected):
    folder = toy(f"{CHANGE}origin = 'B'\ndestination = 'A'\nsex = 'F'\nage = {age}\nset = 1")
    rates = kinfold.project(folder, scenario="s", end=2005).rates
    assert rates.query("destination == 'A'")["age"].tolist() == expected


def test_immigrants_and_births_change_only_when_asked_for(marital_folder):
    with (marital_folder / "model.toml").open("a") as file:
        file.write(f"{CHANGE}origin = 'ABROAD'\nscale = 2\n")
        file.write("[[scenarios.t.rates]]\ndestination = ['NEVR', 'MARR']\nscale = 0\n")
    base, more, unmarried = (
        kinfold.project(marital_folder, scenario=name, end=2005, consistency="none")
        for name in (None, "s", "t")
    )
    assert total(more.events, kind="N") == pytest.approx(2 * total(base.events, kind="N"))
    assert total(unmarried.events, kind="N") == total(base.events, kind="N")
    assert total(unmarried.rates, kind="B") == total(base.rates, kind="B")


def test_a_scenario_builds_on_another(toy):
    folder = toy(
        "[scenarios.s]\nbased_on = 'first'\nrates = [{ destination = 'B', scale = 2 }]\n"
        "[scenarios.first]\nrates = [{ destination = 'B', set = { 2010 = 0.4 } }]\n"
    )
    assert path(folder) == [0.2, 0.2, 0.8, 0.8]
    assert path(folder, "first") == [0.1, 0.1, 0.4, 0.4]
    assert path(folder, "base") == [0.1] * 4


RELATIONS = "D1 = 100;\nX(T,A..B,DEAD) = C1; {deaths}\n30 = I(F,A,B);\nI(M,A,B) = I(F,A,B); {7}"


def test_totals_change_on_either_side_and_relations_drop(toy):
    folder = toy(
        "[scenarios.s]\ndrop_relations = 7\ntotals = [\n"
        "{ relation = 'Deaths', scale = { 2000 = 1, 2010 = 0.5 } },\n"
        "{ relation = 'row 3', set = 10, period = '2005-2010' }]",
        relations=RELATIONS,
    )
    run = kinfold.project(folder, scenario="s")
    starts = run.years[:-1]
    assert [total(run.events, start=start, kind="X") for start in starts] == pytest.approx(
        [100, 75, 50, 50]
    )
    moves = [total(run.events, start=start, kind="I", sex="F") for start in starts]
    assert moves == pytest.approx([30, 10, 30, 30])
    assert path(folder, sex="M") == [0.1] * 4
    assert (run.scenario, run.notes) == ("s", ())
    assert "no effect" in kinfold.project(folder, scenario="s", consistency="none").notes[0]


def test_dropping_every_relation_leaves_the_input_rates(toy):
    folder = toy("[scenarios.s]\ndrop_relations = ['deaths', 'row 3', 7]", relations=RELATIONS)
    assert path(folder) == [0.1] * 4


def with_rates_by_interval(folder, factors):
    rates = kinfold.load_model(folder).rates
    parts = [
        rates.assign(start=2000 + 5 * index, rate=rates["rate"] * factor)
        for index, factor in enumerate(factors)
    ]
    return kinfold.load_model(folder, rates=pd.concat(parts))


@pytest.mark.parametrize(
    ("base", "expected"),
    [
        ("fixed", [0.05, 0.05, 0.05, 0.1]),
        ("variable", [0.05, 0.1, 0.15, 0.4]),
        ("recursive", [0.05, 0.025, 0.0125, 0.0125]),
    ],
)
def test_the_three_bases_of_formulas(toy, base, expected):
    extra = f"[scenarios.s]\nformulas = 's.txt'\nformula_base = '{base}'"
    folder = toy(extra, "Y(1..3) I(F,A,B) = 0.5 * I(F,A,B);")
    assert path(with_rates_by_interval(folder, [1, 2, 3, 4])) == expected


FORMULAS = "[scenarios.s]\nformulas = 's.txt'"


def test_formulas_read_old_rates_unless_told_new(toy):
    folder = toy(
        FORMULAS,
        "i(f,a,b) = 3 * I(F,A,B);\nA(4) Y(2) I(M,A,B) = I(F,A,B) + 0.01 + NEW I(F,A,B);\n"
        "Y(4) X(F,A,DEAD) = X(F,A,DEAD) - 1;\x1a",
    )
    assert path(folder, sex="M") == [0.1, 0.41, 0.1, 0.1]
    assert path(folder, sex="M", age=15) == [0.1] * 4
    assert path(folder, destination="DEAD") == [0.02, 0.02, 0.02, 0]
    assert "row 3: negative rates" in kinfold.project(folder, scenario="s").notes[0]


def test_a_formulas_constant_counts_the_scenario_that_it_builds_on(toy):
    first = "based_on = 'first'\n[scenarios.first]\nrates = [{ destination = 'B', scale = 2 }]"
    folder = toy(f"{FORMULAS}\n{first}", "D1 = P(F,A) / 1000;\nI(F,A,B) = C1;")
    assert path(folder) == [exp(-5 * 0.22 * index) for index in range(4)]


def test_constant_rates_ignore_later_intervals(toy):
    model = with_rates_by_interval(toy("[scenarios.s]\ncarry_rates = 'constant'"), [1, 2, 3, 4])
    assert path(model) == [0.1] * 4
    assert path(model, None, end=2025) == [0.1, 0.2, 0.3, 0.4, 0.4]
    assert (
        kinfold.project(model).notes == kinfold.project(model, scenario="s", end=2025).notes == ()
    )
    assert "After 2020" in kinfold.project(model, end=2025).notes[0]


def test_consistent_rates_carry_an_adjustment_forward_and_a_change_only_once(tmp_path):
    folder = write_model(
        tmp_path,
        population=["F,40,A,1000"],
        rates=["X,F,40,A,DEAD,0.02"],
        relations="Y(1) X(F,A,DEAD) = 200;",
        end=2020,
        carry_rates="consistent",
        extra=f"{CHANGE}kind = 'X'\nscale = {{ 2010 = 2 }}\n"
        "[scenarios.t]\ncarry_rates = 'variable'",
    )
    adjusted, cell = -np.log(0.8) / 5, {"age": 40, "destination": "DEAD"}
    assert path(folder, None, **cell) == [adjusted] * 4
    assert path(folder, "s", **cell) == [adjusted, adjusted, 2 * adjusted, 2 * adjusted]
    assert path(folder, "t", **cell) == [adjusted, 0.02, 0.02, 0.02]


def test_notes(toy):
    relations = "Y(1..4) D1 = 100;\nX(T,A..B,DEAD) = C1; {deaths}\nY(1..4) I(M,A,B) = I(F,A,B);"
    folder = toy(f"{CHANGE}destination = 'DEAD'\nscale = 2", relations=relations)
    assert kinfold.project(folder).notes == ()
    held, lapsed = kinfold.project(folder, end=2025).notes
    assert "last value: D1" in held
    assert "in row 3 ends in 2020" in lapsed
    assert "relation deaths fixes a total" in kinfold.project(folder, scenario="s").notes[0]


def test_negative_probabilities_are_noted(toy):
    folder = toy(f"{CHANGE}origin = 'B'\ndestination = 'DEAD'\nage = 0\nset = 1.2", end=2005)
    assert kinfold.project(folder, method="linear").notes == ()
    # (1 - 2.5 * 1.2) / (1 + 2.5 * 1.2)
    assert "-0.5 for" in kinfold.project(folder, scenario="s", method="linear").notes[0]


@pytest.mark.parametrize(
    ("extra", "row", "cause"),
    [
        (f"{CHANGE}destination = 'DED'\nscale = 2", 12, "Did you mean DEAD"),
        (f"{CHANGE}kind = 'I'\nscale = 2\n{CHANGE}kind = 'B'\nscale = 2", 15, "nothing to scale"),
        (f"{CHANGE}kind = 'I'\nscale = 2\n{CHANGE}kind = 'X'\nscale = -2", 17, "negative"),
        (f"{CHANGE}kind = 'I'\nscael = 2", 14, "scael: unknown key"),
        (f"{CHANGE}kind = 'I'\nscale = '50%'", 14, "write a number"),
        (f"{CHANGE}kind = 'I'", 12, "either scale or set"),
        (f"{CHANGE}sex = 'F'\nscale = 2", 12, "name some events"),
        (f"{CHANGE}kind = 'I'\ndestination = 'DEAD'\nscale = 2", 12, "no event of kind I"),
        (f"{CHANGE}kind = 'I'\nage = '12-19'\nscale = 2", 12, "not whole groups"),
        (f"{CHANGE}kind = 'I'\nage = '40-44'\nscale = 2", 12, "not whole groups"),
        (f"{CHANGE}kind = 'I'\nscale = {{ 2003 = 2 }}", 14, "no interval starts in 2003"),
        (f"{CHANGE}kind = 'I'\nscale = 2\nperiod = 2005", 15, 'write "2005-2010"'),
        (f"{CHANGE}kind = 'I'\nscale = 2\nperiod = '2010-2005'", 15, "holds no interval"),
        (f"{CHANGE}kind = 'I'\nscale = 5000", 12, "above 100"),
        (f"{CHANGE}kind = 'I'\nset = 0.1", 12, "needs a destination"),
        (f"{CHANGE}origin = 'A'\ndestination = 'A'\nset = 0.1", 12, "staying"),
        ("[scenarios.s.rates]\nkind = 'I'\nscale = 2", 12, "double brackets"),
        ("[scenarios.s]\nrates = [\n{kind = 'I', scale = 2},\n{kind = 'Q', scale = 2}]", 15, "Q"),
        ("[scenarios.s]\nbased_on = 't'\n[scenarios.t]\nbased_on = 's'", 15, "s -> t -> s"),
        ("[scenarios.s]\nbased_on = 'nothing'", 13, "unknown scenario"),
        ("[scenarios.s]\ndrop_relations = ['death']", 13, "Did you mean deaths"),
        ("[scenarios.s]\nformula_base = 'fixed'", 13, "needs the key formulas"),
        ("[[scenarios.s.totals]]\nrelation = 7\nscale = 2", 13, "no total"),
        (
            "[scenarios.t]\ndrop_relations = 'deaths'\n[scenarios.s]\nbased_on = 't'\n"
            "totals = [{ relation = 'deaths', set = 1 }]",
            16,
            "has been dropped",
        ),
        ("[scenarios.'../s']", 12, "only letters"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_row(toy, extra, row, cause):
    with pytest.raises(InputError, match=cause) as caught:
        kinfold.project(toy(extra, relations=RELATIONS), scenario="s")
    assert (Path(caught.value.file).name, caught.value.row) == ("model.toml", row)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("X(T,A,DEAD) = 0.1;", "one sex and no range"),
        ("X(F,A,DEAD) = X(F,A..B,DEAD);", "one sex and no range"),
        ("X(F,A,DEAD) = P(F,A);", "persons are no rate"),
        ("A(2..11) X(F,A,DEAD) = 0;", "to 10"),
        ("D1 = newX(F,A,DEAD);", "NEW belongs"),
        ("X(F,A,DEAD) = C2;", "before D2"),
        ("X(F,A,DEAD) = X(F,A,DEAD) * I(F,A,B);", "linear"),
        ("X(F,A,DEAD) = 1e999;", "above 100"),
        ("B(F,A,A) = 0.1;", "newborn cohort has no children"),
        ("0.5 * X(F,A,DEAD) = 1;", "the rate to set"),
    ],
)
def test_a_bad_formula_is_refused_with_its_row(toy, formula, cause):
    with pytest.raises(InputError, match=cause) as caught:
        kinfold.project(toy(FORMULAS, f"{{first}}\n{formula}"), scenario="s")
    assert (Path(caught.value.file).name, caught.value.row) == ("s.txt", 2)


def test_set_keeps_to_the_possible_events_and_ages(norway_folder):
    toml = norway_folder / "model.toml"
    text = toml.read_text() + f"{CHANGE}origin = 'SIN0'\ndestination = 'INST'\nset = 0.5\n"
    toml.write_text(text)
    rates = kinfold.project(norway_folder, scenario="s", end=1995, consistency="none").rates
    assert set(rates.query("rate == 0.5 and destination == 'INST'")["age"]) == {*range(60, 95, 5)}
    toml.write_text(text + "age = '40+'")
    with pytest.raises(InputError, match="INST is held only from age 65"):
        kinfold.load_model(norway_folder)
    toml.write_text(text.replace("'INST'", "'SIN3'").replace("'SIN0'", "'MAR0'"))
    with pytest.raises(InputError, match="not listed in events"):
        kinfold.load_model(norway_folder)


def test_a_saved_model_keeps_its_formulas(toy, tmp_path):
    kinfold.load_model(toy(FORMULAS, "I(F,A,B) = 0.3;")).save(tmp_path / "copy")
    assert path(tmp_path / "copy") == [0.3] * 4


def test_compare_sets_scenarios_side_by_side(toy, cli):
    folder = toy(f"{CHANGE}destination = 'B'\nscale = 2")
    table = kinfold.compare(folder)
    base, doubled = 1500 * exp(-20 * 0.12), 1500 * exp(-20 * 0.22)
    assert table.loc[2020, "A"].to_dict() == pytest.approx({"base": base, "s": doubled})
    assert kinfold.compare(folder, scenarios="base, s").equals(table[["base", "s"]])
    gap = kinfold.compare(folder, indicator="persons position=A", difference=True)
    assert gap.loc[2020].tolist() == pytest.approx([base, doubled - base])
    events = kinfold.compare(folder, unit="events")["s"]
    assert events[2000, "I", "A", "B"] == pytest.approx(1500 * 0.2 / 0.22 * (1 - exp(-1.1)))
    assert f" {base:.0f} " in cli("compare", folder).out
    assert "Events in the interval from 2015" in cli("compare", folder, "--unit", "events").out
    assert cli("compare", folder, "--format", "csv").out.startswith("year,position,base,s\n2000,A")
    assert cli("scenarios", folder, "--format", "csv").out == "scenario,based_on,description\ns,,\n"
    refused = cli("compare", "norway-1990", "--scenarios", "basic,hihg")
    assert (refused.code, refused.out) == (2, "")
    assert "Did you mean high?" in refused.err


@pytest.fixture(scope="module")
def norway():
    model = kinfold.load_model("norway-1990")
    return {name: kinfold.project(model, scenario=name) for name in model.scenarios["scenario"]}


@pytest.mark.parametrize("name", ["high", "low"])
def test_the_variants_differ_from_basic_as_published(norway, name):
    basic = pd.read_csv(RECIPE / "basic-persons.csv")["total"].to_numpy()
    variant = pd.read_csv(RECIPE / "variants-population.csv").query("scenario == @name")["total"]
    projected = (norway[name].stocks - norway["basic"].stocks).sum(axis=(1, 2, 3)) / 1000
    assert projected == pytest.approx(variant.to_numpy() - basic, abs=1)


def test_the_other_norwegian_scenarios_do_what_they_say(norway):
    basic = norway["basic"]

    def ratios(name):
        given = (run.inputs[-1][basic.inputs[-1] > 0] for run in (norway[name], basic))
        return set(np.divide(*given).round(9))

    def persons(name, position, year=2020):
        return total(norway[name].population, year=year, position=position)

    assert ratios("high-cohabitation") == {1, 2}
    assert ratios("high-divorce") == {1, 1.5}
    assert persons("high-cohabitation", "COH0") > 1.2 * persons("basic", "COH0")
    assert persons("high-divorce", "MAR2") < 0.97 * persons("basic", "MAR2")
    assert persons("basic", "INST") == pytest.approx(persons("basic", "INST", 1990))
    assert persons("open-institutions", "INST") > 1.05 * persons("basic", "INST")
    assert not any(run.notes for run in norway.values())
