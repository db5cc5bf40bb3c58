import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import poisson

import kinfold
from kinfold import InputError
from support.models import total, write_model

pytestmark = pytest.mark.filterwarnings("ignore:The fit holds with")

TARGETS = "measure,year,sex,age,of,value,tolerance\n"
PARAMETERS = "name,events,sex,age,knots,spread\n"


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture
def decay(tmp_path):
    """A thousand women and a thousand men who leave A at constant rates."""
    rates = [f"I,F,{age},A,B,0.1" for age in range(0, 45, 5)] + ["I,M,20,A,B,0.05"]
    population = ["F,20,A,1000", "M,20,A,1000"]
    relation = "I(F,A,B) = I(M,A,B);"
    return write_model(tmp_path / "toy", population=population, rates=rates, relations=relation)


def fit(model, targets, parameters, **keywords):
    tables = {"targets": table(TARGETS + targets), "parameters": table(PARAMETERS + parameters)}
    return kinfold.calibrate(model, **tables, **keywords)


def test_the_fit_weighs_the_target_against_the_pull(decay):
    result = fit(decay, "persons,2005,F,,A,400,50", "leaving,A:B,F,,,0.2", consistency="none")

    def stay(log):
        return 1000 * np.exp(-0.5 * np.exp(log))

    best = minimize_scalar(lambda log: ((stay(log) - 400) / 50) ** 2 + (log / 0.2) ** 2).x
    assert result.converged
    assert result.factors["factor"][0] == pytest.approx(np.exp(best), rel=1e-3)
    slope = stay(best) * 0.5 * np.exp(best) / 50
    assert result.factors["standard_error"][0] == pytest.approx((slope**2 + 25) ** -0.5, rel=1e-2)
    expected = [stay(0), stay(best), (stay(best) - 400) / 50]
    assert result.fit[["before", "after", "miss"]].iloc[0].tolist() == pytest.approx(
        expected, rel=1e-2
    )


@pytest.mark.slow
def test_parities_are_poissons_at_one_birth_rate_and_else_agree_with_the_life_table():
    rates = kinfold.load_model("norway-1990").rates.query("kind != 'X' or age >= 50")

    def figures(rates):
        targets = "".join(f"parity,,,,{births},0,1\n" for births in (*range(10), "3+"))
        targets += "children,,,,,0,1"
        model = kinfold.load_model("norway-1990", rates=rates)
        return fit(model, targets, "x,*:DEAD,,,,", rounds=0).fit["before"].to_numpy()

    *shares, _, children = figures(rates)
    assert shares @ np.arange(10) == pytest.approx(children, rel=1e-4)

    births = rates.query("kind == 'B' and age == 25").assign(rate=0.2)  # of girls, and of boys
    found = figures(pd.concat([rates.query("kind != 'B'"), births]))
    assert found[:11] == pytest.approx([*poisson.pmf(range(10), 2), poisson.sf(2, 2)])


def test_known_factors_are_recovered_from_every_kind_of_target():
    model = kinfold.load_model("marital-status")
    rates, immigration = model.rates, model.immigration
    divorce = rates["destination"] == "DIVO"
    curve = np.exp(np.interp(rates["age"], [25, 50], np.log([1.6, 0.7])))
    rates["rate"] *= np.select([divorce, rates["kind"] == "B"], [curve, 1.2], 1)
    immigration["persons"] *= 1.3
    truth = kinfold.load_model(model, rates=rates, immigration=immigration)
    options = {"consistency": "none"}
    projection, life = kinfold.project(truth, end=2010, **options), kinfold.life_table(truth)
    young = projection.events.query("age < 35 and destination == 'DIVO'")
    divorces = life.events.query("sex == 'F' and destination == 'DIVO'")
    targets = [
        ("persons", 2010, "", "", "", total(projection.population, year=2010)),
        ("persons", 2005, "M", "40-44", "DIVO",
         total(projection.population, year=2005, sex="M", age=40, position="DIVO")),
        ("events", 2005, "", "<35", "MARR:DIVO", total(young, start=2005)),
        ("events", 2000, "F", "", "*:BIRTH", total(projection.events, start=2000, kind="B")),
        ("years", None, "M", "", "MARR", total(life.years, sex="M", position="MARR")),
        ("children", None, "", "", "", life.fertility["children"].iloc[-1]),
        ("ever", None, "F", "<50", "DIVO", life.ever("DIVO", age="<50")["probability"][0]),
        ("mean_age", 2005, "F", "", "MARR:DIVO", divorces["mean_age"].item()),
    ]  # fmt: skip
    rows = "".join(",".join(str(cell or "") for cell in row) + ",0.001%\n" for row in targets)
    curves = "divorce,MARR:DIVO,,,25 50,\nbirths,*:BIRTH,,,,\nimmigrants,ABROAD:*,,,,"
    result = fit(model, rows, curves, **options)
    assert result.factors["factor"].tolist() == pytest.approx([1.6, 0.7, 1.2, 1.3], rel=1e-4)
    assert result.fit["miss"].abs().max() < 0.1
    assert result.model.inputs == pytest.approx(truth.inputs, rel=1e-4)


def test_households_are_counted_as_the_projection_counts_them(norway_macro):
    rows = "households,1995,,,MAR0..MAR1,1,1\nhouseholds,1995,,,,1,1"
    result = fit("norway-1990", rows, "divorce,MAR0:SIN0,,,,", rounds=0)
    households = norway_macro.households.query("year == 1995").set_index("type")["households"]
    expected = [households[["MAR0", "MAR1"]].sum(), households.sum()]
    assert result.fit["after"].tolist() == pytest.approx(expected)


def test_a_curve_fades_to_one_at_its_age_limits(decay):
    initial = pd.DataFrame({"name": "leaving", "age": [15, 20], "factor": [4, 9]})
    curve = "leaving,A:B,F,10-29,15 20,\nleaving,A:B,M,,10 30,"
    result = fit(decay, "persons,2005,,,A,1,1", curve, initial=initial, rounds=0)
    rates = result.model.rates
    assert rates.query("sex == 'F'")["rate"].tolist() == pytest.approx(
        0.1 * np.array([1, 1, 2, 4, 9, 3, 1, 1, 1])
    )
    assert total(rates, sex="M") == pytest.approx(0.05 * 6)


def test_imbalance_settles_what_the_targets_leave_open(decay):
    curves = "women,A:B,F,,,5\nmen,A:B,M,,,5"
    result = fit(decay, "events,2000,F,,A:B,300,1", curves, imbalance=0.01)
    rate = -np.log(0.7) / 5
    assert result.factors["factor"].tolist() == pytest.approx([rate / 0.1, rate / 0.05], rel=1e-3)


def test_rates_that_cannot_be_run_are_avoided(decay):
    """Nobody is left at a rate of 0.4, and above it the linear method refuses."""
    options = {"method": "linear", "consistency": "none"}
    result = fit(decay, "events,2000,F,,A:B,1200,1", "leaving,A:B,F,,,", **options)
    assert result.factors["factor"][0] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(
    ("targets", "parameters", "cause"),
    [
        ("person,2005,,,A,1,1", "", "targets frame, row 2: unknown measure.*Did you mean persons"),
        ("persons,2003,,,A,1,1", "", "no year 2003"),
        ("persons,,,,A,1,1", "", "the year is missing"),
        ("persons,2005,,,A,0,5%", "", "tolerance must be above 0"),
        ("persons,2005,,newborn,A,1,1", "", "not yet part"),
        ("households,2005,,,A,1,1", "", "meanings"),
        ("ever,,F,,A:B,37.8,1", "", "write 37.8% as 0.378"),
        ("parity,,,,2,0.4,1", "", "meanings"),
        ("parity,,,,two,0.4,1", "", "such as 2 or 4"),
        ("parity,,,20-24,2,0.4,1", "", "leave the age empty"),
        ("events,2000,,,B,30,1", "", "needs an origin"),
        ("years,,,,A,30,1", "", "write F or M"),
        ("", "x,B:A,,,,", "parameters frame, row 2: the model has no rates"),
        ("", "x,A:B,,,30 20,", "rising ages"),
        ("", "x,A:B,,20-29,10 25,", "within the row's ages"),
        ("", "x,A:B,F,,20,\nx,A:B,M,,20 30,", "row 3: .*same number of knots"),
        ("", "x,A:B,F,,,\nx,A:B,,,,", "an earlier row"),
        ("", "x,A:B,F,,,0.1\nx,A:B,M,,,0.2", "spread 0.1"),
    ],
)
def test_bad_tables_name_the_row_and_the_cause(decay, targets, parameters, cause):
    with pytest.raises(InputError, match=cause):
        fit(decay, targets or "persons,2005,,,A,1,1", parameters or "x,A:B,,,,")


def test_columns_are_understood_or_refused(decay):
    targets = table("measure,year,gender,of,value,tolerance\npersons,2005,F,A,400,1")
    parameters = table("name,events,Age group\nleaving,A:B,20-24")
    result = kinfold.calibrate(decay, targets=targets, parameters=parameters, consistency="none")
    assert result.factors["factor"][0] == pytest.approx(np.log(1000 / 400) / 0.5, rel=1e-2)
    with pytest.raises(InputError, match="unknown column 'position'"):
        kinfold.calibrate(
            decay, targets=targets.rename(columns={"of": "position"}), parameters=parameters
        )
    with pytest.raises(InputError, match="parted by blanks"):
        kinfold.calibrate(decay, targets=targets, parameters=parameters.assign(knots="20,22"))


def test_a_fit_says_that_it_needs_its_options(decay):
    with pytest.warns(UserWarning, match="holds with the consistency none"):
        fit(decay, "persons,2005,F,,A,400,50", "leaving,A:B,F,,,", consistency="none")


def test_a_stock_at_the_jump_off_is_the_models(decay):
    assert fit(decay, "persons,2000,F,,A,400,50", "leaving,A:B,F,,,").fit["after"][0] == 1000


def test_an_interval_without_immigrants_survives_a_fit():
    model = kinfold.load_model("marital-status")
    parts = [model.immigration.assign(start=start) for start in (2000, 2005, 2010, 2015)]
    parts[1]["persons"] = 0.0
    model = kinfold.load_model(model, immigration=pd.concat(parts))
    fitted = fit(model, "events,2000,,,ABROAD:*,50000,1", "entries,ABROAD:*,,,,").model
    totals = fitted.immigration.groupby("start")["persons"].sum()
    assert totals[2005] == 0
    assert totals[2010] == totals[2000] != parts[0]["persons"].sum()


@pytest.mark.parametrize("label", ["A+", "A+1", "never married", "A:1"])
def test_labels_may_hold_the_signs_of_the_notation(tmp_path, label):
    tables = {"population": [f"F,20,{label},1000"], "rates": [f"I,F,20,{label},A,0.1"]}
    folder = write_model(tmp_path / "signs", positions=[label, "A"], **tables)
    targets = f"persons,2005,F,,{label},400,1\npersons,2005,F,,{label} + A,1000,1"
    result = fit(folder, targets, f"leaving,{label}:A,,,,", rounds=0)
    assert result.fit["before"].tolist() == pytest.approx([1000 * np.exp(-0.5), 1000])


def test_the_command_saves_a_model_that_gives_the_reported_fit(cli, decay, tmp_path):
    (tmp_path / "t.csv").write_text("Measure;Year;Of;Value;Tolerance\npersons;2005;b;900,5;0,1%\n")
    (tmp_path / "p.csv").write_text("name,events\nleaving,A:B\n")
    out = tmp_path / "fitted"
    command = ["calibrate", decay, "--targets", tmp_path / "t.csv"]
    command += ["--parameters", tmp_path / "p.csv"]
    result = cli(*command, "--out", out)
    assert "1 of 1 targets" in result.err
    reached = total(kinfold.project(out).population, year=2005, position="B")
    assert reached == pytest.approx(900.5, abs=0.1)
    again = cli(*command, "--initial", out / "factors.csv", "--rounds", 0, "--format", "csv")
    assert table(again.out)["after"].item() == pytest.approx(reached)
    assert cli(*command, "--out", out).code == 2


def test_a_factor_with_a_start_leaves_earlier_intervals_alone(tmp_path):
    rates = [f"I,F,{age},A,B,0.1" for age in range(0, 45, 5)]
    model = write_model(tmp_path, population=["F,20,A,1000"], rates=rates, end=2015)
    targets = table(f"{TARGETS}persons,2015,F,,A,{1000 * np.exp(-0.5 - 2 * 1)},0.001")

    def fitted(*starts):
        rows = {"name": "later", "events": "A:B", "start": starts}
        return kinfold.calibrate(model, targets=targets, parameters=pd.DataFrame(rows)).model

    by_interval = fitted(2005).rates.groupby("start")["rate"].mean().to_dict()
    assert by_interval == pytest.approx({2000: 0.1, 2005: 0.2, 2010: 0.2}, rel=1e-4)
    for starts, cause in {
        (2007,): "no year 2007",
        (2015,): "last interval starts in 2010",
        (2005, 2010): "the same start",
    }.items():
        with pytest.raises(InputError, match=cause):
            fitted(*starts)
    write_model(model, population=["F,20,A,1000"], rates=rates, end=2015, carry_rates="constant")
    with pytest.raises(InputError, match="carry_rates"):
        fitted(2005)
