import io

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import kinfold
from kinfold import InputError
from support.models import total, write_model

AGES = ["newborn", *range(0, 45, 5)]
DEATH, MOVE, RETURN, GIRLS, BOYS = 0.02, 0.05, 0.03, 0.03, 0.04


def everywhere(kind, origin, destination, rate, sexes="FM", ages=AGES):
    return [f"{kind},{sex},{age},{origin},{destination},{rate}" for sex in sexes for age in ages]


DEATHS = everywhere("X", "A", "DEAD", DEATH) + everywhere("X", "B", "DEAD", DEATH)
MOVES = everywhere("I", "A", "B", MOVE) + everywhere("I", "B", "A", RETURN)


def toy(folder, rates, **keys):
    return write_model(folder / "toy", population=["F,20,A,100"], rates=rates, **keys)


@pytest.fixture
def constant(tmp_path):
    """Rates that are the same at all ages, beside migration that must not count."""
    rates = DEATHS + MOVES + everywhere("X", "A", "ABROAD", 0.1)
    return kinfold.life_table(toy(tmp_path, rates, immigration=["F,20,B,50"]), radix="A")


def test_years_and_mean_ages_have_their_closed_forms(constant):
    fast = DEATH + MOVE + RETURN
    in_b = MOVE / (MOVE + RETURN) * (1 / DEATH - 1 / fast)
    assert total(constant.years, sex="M", position="B") == pytest.approx(in_b)
    assert total(constant.years, sex="F") == pytest.approx(1 / DEATH)
    assert total(constant.years_by_age, sex="F") == pytest.approx(1 / DEATH)
    returns = constant.events.query("sex == 'F' and destination == 'A'").iloc[0]
    assert returns["events"] == pytest.approx(RETURN * in_b)
    assert returns["mean_age"] == pytest.approx(1 / DEATH + 1 / fast)
    assert set(constant.events["destination"]) == {"A", "B", "DEAD"}


def test_survivors_are_those_of_a_cohort_born_throughout_a_step(constant):
    alive = (np.exp(-20 * DEATH) - np.exp(-25 * DEATH)) / (5 * DEATH)
    assert total(constant.survivors, sex="F", age=20) == pytest.approx(alive)


def test_the_first_event_has_its_closed_form(constant):
    ever = constant.ever("A:B").iloc[0]
    assert ever["probability"] == pytest.approx(MOVE / (MOVE + DEATH))
    assert ever["mean_age"] == pytest.approx(1 / (MOVE + DEATH))
    # The cohorts under 20 end at the ages 20 to 25.
    rate = MOVE + DEATH
    untouched = (np.exp(-20 * rate) - np.exp(-25 * rate)) / (5 * rate)
    assert constant.ever("B", age="<20")["probability"][0] == pytest.approx(
        MOVE / rate * (1 - untouched)
    )
    after = constant.experience("A:B").years
    assert total(after, sex="F") == pytest.approx(1 / DEATH - 1 / rate)


def test_birth_into_a_position_counts_unless_an_origin_is_named(constant):
    assert constant.ever("A").iloc[0, 1:].tolist() == pytest.approx([1, 0])
    assert constant.ever("BIRTH:A")["probability"][0] == pytest.approx(1)
    there_and_back = MOVE / (MOVE + DEATH) * RETURN / (RETURN + DEATH)
    assert constant.ever("B:A")["probability"][0] == pytest.approx(there_and_back)


def test_the_six_fertility_indicators(tmp_path):
    births = everywhere("B", "A", "A", GIRLS, "F", [20, 25])
    births += everywhere("B", "A", "A", BOYS, "M", [20, 25])
    table = kinfold.life_table(toy(tmp_path, DEATHS + births))
    # The two cohorts cover the exact ages 20 to 35, in part at either end.
    age = np.linspace(20, 35, 150_001)
    exposed = np.clip(np.minimum(age - 20, 35 - age) / 5, 0, 1) * np.exp(-DEATH * age)
    years, mean_age = np.trapezoid(exposed, age), np.average(age, weights=exposed)
    expected = [10 * (GIRLS + BOYS), years * (GIRLS + BOYS), 10 * GIRLS, years * GIRLS, mean_age]
    expected.append(np.log(years * GIRLS) / mean_age)
    fertility = table.fertility.set_index("position")
    assert fertility.loc["all"].tolist() == pytest.approx(expected)
    assert fertility.loc["A"].tolist() == pytest.approx(expected)
    assert fertility.loc["B", "children"] == 0


def test_ever_a_mother(tmp_path):
    births = everywhere("B", "A", "A", GIRLS, "FM", [20, 25])
    old_age = everywhere("X", "A", "DEAD", 0.1, ages=[40])
    ever = kinfold.life_table(toy(tmp_path, births + old_age)).ever("*:BIRTH")
    assert ever["probability"].tolist() == pytest.approx([1 - np.exp(-20 * GIRLS), 0])


def test_a_birth_and_its_mothers_move_are_one_event():
    """At one rate of births in every position, the moves must not matter."""
    model = kinfold.load_model("norway-2011")
    rates = model.rates.query(
        "kind == 'X' and destination == 'DEAD' and age == 90 and start == 2011"
    )
    rows = [("I", "F", 15, "CHLD", "SIN0", 0.5), ("I", "F", 20, "SIN0", "SINC", 0.1)]
    rows += [("B", sex, 20, mother, "CHLD", 0.05) for sex in "FM" for mother in model.positions]
    columns = ["kind", "sex", "age", "origin", "destination", "rate"]
    rates = pd.concat([rates[columns], pd.DataFrame(rows, columns=columns)])
    table = kinfold.life_table(kinfold.load_model(model, rates=rates), radix="CHLD")
    for events in ("*:BIRTH", "*:BIRTH SIN0:SINC"):
        assert table.ever(events)["probability"][0] == pytest.approx(1 - np.exp(-0.5))
    # Nor does a mother get to another position without the experience.
    first = table.ever("SIN0:BIRTH")["probability"][0]
    assert first == pytest.approx((1 - np.exp(-2.5)) * (1 - np.exp(-0.5)))
    mothers = (each.survivors for each in (table, table.experience("SIN0:BIRTH")))
    assert [total(each, age=25, position="SINC") for each in mothers] == pytest.approx([first] * 2)


def test_the_stable_radix_is_where_a_long_projection_leads(tmp_path):
    births = everywhere("B", "A", "A", 0.05, "FM", [20]) + everywhere("B", "B", "B", 0.1, "F", [20])
    births += everywhere("B", "B", "B", 0.3, "M", [20])
    folder = toy(tmp_path, DEATHS + MOVES + births + everywhere("B", "A", "B", 0.02, "F", [20]))
    events = kinfold.project(folder, end=2500).events.query("kind == 'B'")
    born = events[events["start"] == events["start"].max()]
    radix = kinfold.life_table(folder).radix
    for sex in "FM":
        share = total(born, sex=sex, destination="B") / total(born, sex=sex)
        assert total(radix, sex=sex, position="B") == pytest.approx(share)


def test_the_linear_method_follows_the_projection(tmp_path):
    births = everywhere("B", "A", "A", 0.1, "FM", [20])
    folder = toy(tmp_path, DEATHS + MOVES + births, method="linear")
    projection = kinfold.project(folder, end=2020)
    born = total(projection.events, start=2000, kind="B", sex="M")
    alive = total(projection.population, year=2020, sex="M", age=15, position="B")
    survivors = kinfold.life_table(folder).survivors
    assert total(survivors, sex="M", age=15, position="B") == pytest.approx(alive / born)


def test_norway_against_small_steps_with_a_doubled_state_space():
    model = kinfold.load_model("norway-1990")
    rates, count = model.inputs[0, 0], len(model.positions)
    lone = np.isin(model.positions, ["SIN1", "SIN2", "SIN3"])
    alive, years = np.zeros((2, 2 * count))
    for cohort, flows in enumerate(rates):
        moves = flows[:, :count]
        matrix = np.block([[moves * ~lone, moves * lone], [0 * moves, moves]])
        matrix -= np.diag(matrix.sum(axis=1) + np.tile(flows[:, count], 2))
        half = expm(matrix / 80)
        for _ in range(200 if cohort < len(rates) - 1 else 4000):
            alive[0] += (cohort == 0) / 400
            middle = alive @ half
            alive = middle @ half
            alive[0] += (cohort == 0) / 400
            years += middle / 40
    table = kinfold.life_table(model)
    women = table.years.query("sex == 'F'")["years"].to_numpy()
    assert women == pytest.approx(years[:count] + years[count:], abs=0.01)
    after = table.experience("SIN1..SIN3").years.query("sex == 'F'")["years"].to_numpy()
    assert after == pytest.approx(years[count:], abs=0.002)
    deaths = table.events.query("sex == 'F' and kind == 'X'")
    assert np.average(deaths["mean_age"], weights=deaths["events"]) == pytest.approx(women.sum())


def test_under_closed_consistency_children_age_out(norway_folder):
    """Here nobody leaves home before the limit, so all who reach it alive are moved by force."""
    rates = kinfold.load_model(norway_folder).rates
    rates.loc[rates.eval("kind == 'I' and origin == 'CHLD'"), "rate"] = 0
    model = kinfold.load_model(norway_folder, rates=rates)
    table = kinfold.life_table(model, consistency="closed", radix="CHLD")
    assert total(table.survivors, age=25, position="CHLD") == 0
    ever = table.ever("CHLD:OTHR").iloc[0]
    assert ever["probability"] == pytest.approx(total(table.survivors, sex="F", age=25))
    # Of those born in an interval, the younger survive it more often: by rate x variance of age.
    infants = kinfold.project(model, consistency="closed", end=1995).rates.query(
        "sex == 'F' and age < 0 and origin == 'CHLD'"
    )
    lost = total(infants, destination="DEAD")
    assert ever["mean_age"] == pytest.approx(27.5 - lost * 25 / 12, abs=0.001)
    assert total(table.events.drop(columns="mean_age"), kind="X") == pytest.approx(2)


def test_adjusted_rates_come_from_a_model_or_its_projection(norway_macro):
    adjusted = kinfold.life_table("norway-1990", start=2015, consistency="relations").years
    pd.testing.assert_frame_equal(adjusted, kinfold.life_table(norway_macro, start=2015).years)
    # The totals of deaths stay level while the population ages.
    assert total(adjusted, sex="F") > total(kinfold.life_table("norway-1990").years, sex="F") + 2
    with pytest.raises(InputError, match=r"no interval starts in 2020.*up to 2015"):
        kinfold.life_table(norway_macro, start=2020)


@pytest.mark.parametrize(
    ("rates", "keywords", "cause"),
    [
        (DEATHS, {}, "no births"),
        (everywhere("I", "A", "B", 0.1) + DEATHS[:20], {"radix": "A"}, r"40\+ in B never die"),
        (DEATHS, {"radix": {"A": -1, "B": 2}}, "not negative"),
        (DEATHS, {"radix": "C"}, "unknown position 'C'"),
        (DEATHS, {"radix": "A", "start": 2003}, "no interval starts in 2003"),
        ([*DEATHS, "I,F,20,A,B,1"], {"radix": "A", "method": "linear"}, "negative number of women"),
    ],
)
def test_impossible_tables_are_refused(tmp_path, rates, keywords, cause):
    with pytest.raises(InputError, match=cause):
        kinfold.life_table(toy(tmp_path, rates), **keywords)


@pytest.mark.parametrize(
    ("events", "age", "cause"),
    [
        ("", "", "name some events"),
        ("A:B:A", "", "ORIGIN:DESTINATION"),
        ("B..A", "", "runs backwards"),
        ("ABROAD:A", "", "no immigrants"),
        ("B", "20-27", "not whole groups"),
        ("B", "45+", "not whole groups"),
    ],
)
def test_bad_events_are_refused(constant, events, age, cause):
    with pytest.raises(InputError, match=cause):
        constant.ever(events, age=age)


def test_the_command_prints_what_the_call_returns(cli):
    table = kinfold.life_table("marital-status")
    result = cli(
        "life-table", "marital-status", "--ever", "DIVO", "--age", "<50", "--format", "csv"
    )
    printed = pd.read_csv(io.StringIO(result.out))
    pd.testing.assert_frame_equal(printed, table.ever("DIVO", age="<50"))
    assert f"{total(table.years, sex='M'):.2f}" in cli("life-table", "marital-status").out
    for part in ("years-by-age", "survivors", "events", "events-by-age", "fertility", "radix"):
        assert cli("life-table", "marital-status", "--ever", "MARR", "--show", part).code == 0
    assert cli("life-table", "marital-status", "--radix", "MARR=x").code == 2


@pytest.mark.parametrize("sex", ["F", "M"])
def test_rates_of_one_sex_give_its_table(tmp_path, cli, sex):
    ages = range(-5, 41, 5)
    rates = [f"X,{sex},{age},{own},DEAD,0.02" for age in ages for own in "AB"]
    rates += [f"I,{sex},{age},A,B,0.03" for age in ages]
    folder = write_model(tmp_path, population=[f"{sex},0,A,10"], rates=rates)
    table = kinfold.life_table(folder, radix="A")
    assert table.years.to_dict("list") == {
        "sex": [sex, sex],
        "position": ["A", "B"],
        "years": pytest.approx([20, 30]),
    }
    assert table.ever("B")["probability"].tolist() == pytest.approx([0.6])
    for shown in ("years", "survivors", "events", "fertility"):
        assert cli("life-table", folder, "--radix", "A", "--show", shown).code == 0


def test_women_alone_have_a_stable_radix(tmp_path):
    rates = [f"X,F,{age},{own},DEAD,0.02" for age in range(-5, 41, 5) for own in "AB"]
    rates += ["B,F,20,A,A,0.1", "B,F,20,A,B,0.1", "B,F,20,B,A,0.2"]
    table = kinfold.life_table(write_model(tmp_path, population=["F,0,A,10"], rates=rates))
    assert table.radix["share"].tolist() == pytest.approx([2 / 3, 1 / 3])
