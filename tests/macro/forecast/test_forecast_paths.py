"""The sample paths, against closed forms and the papers' equations."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import kinfold
from kinfold.data.inputs.forecast_errors import RATE_ERRORS, open_share_errors, read_tree
from kinfold.data.inputs.forecast_labels import Positions
from kinfold.macro.forecast.balance import Rule, balanced
from kinfold.macro.forecast.shares import shifted_shares
from support.forecast_models import AGES, TREE, logits_in, still_model
from support.households import empty_model
from support.paths import RECIPES

RECIPE = RECIPES / "forecast_errors" / "estimate.py"
LAST = 2020


def only(**sds):
    """Rate errors that are fully correlated random walks, and zero unless given."""
    names = ["fertility", "mortality", "migration"]
    frame = pd.DataFrame({"component": names, "sd": [sds.get(name, 0) for name in names]})
    return frame.assign(sex_correlation=1.0, age_correlation=1.0, persistence=1, drift_years=np.inf)


@pytest.mark.parametrize("model", ["norway-1990", "marital-status"])
def test_without_errors_every_path_is_the_projection(model):
    result = kinfold.forecast(model, paths=2, end=2010, rate_errors=only(), share_errors="fixed")
    persons = result.sample("persons", by="sex,age,position").query("path == 1")
    expected = kinfold.project(model, end=2010).population["persons"]
    np.testing.assert_allclose(persons["value"], expected, rtol=1e-6, atol=0.01)


def test_paths_depend_on_the_seed_but_not_on_their_number_or_years():
    def sample(**options):
        result = kinfold.forecast("marital-status", **options)
        return result.sample(year=2010)["value"].to_numpy()[:120]

    first = sample(paths=120, end=2010)
    np.testing.assert_array_equal(first, sample(paths=230, years=[2003, 2010]))
    assert len(set(first)) > 115
    assert not np.isin(first, sample(paths=120, end=2010, seed=1)).any()


def test_the_errors_of_vital_rates_have_their_closed_forms(tmp_path):
    rates = [f"X,{sex},20,{position},DEAD,0.02" for sex in "FM" for position in "AB"]
    rates += ["B,F,25,A,A,0.1", "B,F,25,B,A,0.1"]
    model = still_model(tmp_path, 2005, rates=rates, immigration=["M,10,A,30", "F,35,A,10"])
    errors = only(fertility=0.1, mortality=0.05, migration=0.5)
    errors.loc[2, ["sex_correlation", "age_correlation"]] = 0.3
    result = kinfold.forecast(model, paths=4000, rate_errors=errors)

    def values(quantity):
        return result.sample(quantity, year=2005)["value"]

    # The mean of a random walk over its first five years
    spread = np.sqrt(sum(k**2 for k in range(1, 6))) / 5
    for errors, sd in (
        (np.log(values("persons(0-4)") / 500), 0.1),
        (np.log(-np.log(values("persons(25-29)") / 2000) / 0.1), 0.05),
        ((values("persons(15-19, 40+)") - 6040) / 5 / 18, 0.5),
    ):
        assert stats.kstest(errors / (sd * spread), "norm").pvalue > 0.001


def test_the_recipe_gives_the_default_errors():
    for name, walk in runpy.run_path(str(RECIPE))["estimates"]().items():
        assert tuple(walk) == pytest.approx(tuple(RATE_ERRORS[name]), rel=0.01)


@pytest.fixture
def renewed(tmp_path):
    return still_model(
        tmp_path, rates=["B,F,20,A,A,0.1", "B,F,20,B,B,0.1", "B,M,20,A,A,0.1", "B,M,20,B,B,0.1"]
    )


def test_a_random_walk_has_its_variance_and_correlations(renewed):
    errors = TREE.assign(sd=0.1, sex_correlation=0.68, age_correlation=0.65)
    result = kinfold.forecast(renewed, paths=4000, share_errors=errors, years=[2007, LAST])
    early, late = logits_in(result, 2007), logits_in(result, LAST)
    assert late.std(axis=0) == pytest.approx(0.1 * np.sqrt(20), rel=0.045)
    assert np.median(late[:, 0, -1]) == pytest.approx(special.logit(0.3), abs=0.03)
    pairs = {0.68: late[:, 1, 4], 0.65: late[:, 0, 5], 0.68 * 0.65**2: late[:, 1, 2]}
    for expected, other in (pairs | {np.sqrt(7 / 20): early[:, 0, 4]}).items():
        assert np.corrcoef(late[:, 0, 4], other)[0, 1] == pytest.approx(expected, abs=0.045)


def test_with_drift_the_errors_follow_students_t(renewed):
    errors = pd.concat([TREE, TREE.assign(sex="M", age="40+")])
    errors = errors.assign(sd=[0.05, 0.02], drift_years=[5, 25], degrees_of_freedom=[4, 24])
    result = kinfold.forecast(renewed, paths=8000, share_errors=errors, years=LAST)
    drawn = logits_in(result, LAST)[:, :, -1] - special.logit(0.3)
    women, men = (drawn / [0.05 * np.sqrt(20 + 400 / 5), 0.02 * np.sqrt(20 + 400 / 25)]).T
    assert stats.kstest(women, stats.t(4).cdf).pvalue > 0.001
    assert stats.kstest(men, stats.t(24).cdf).pvalue > 0.001
    assert stats.kstest(women, "norm").pvalue < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["alho-keilman-2010", "christiansen-finland"])
def test_published_variances_are_reached_after_eleven_years(name):
    result = kinfold.forecast("norway-1990", share_errors=name, balance=False, years=2001, end=2005)
    odds = result.sample("persons(married) / persons(alone)", by="sex,age", year=2001)
    variances = np.log(odds.query("age >= 20")["value"]).groupby([odds["sex"], odds["age"]]).var()
    assert variances.mean() == pytest.approx(0.098 * 11 / 10.84, rel=0.06)
    assert any("not published" in note for note in result.info["notes"]) == ("finland" in name)


def test_the_tree_follows_christiansen_and_keilmans_equations():
    labels = ["child", "alone", "cohabiting", "married", "lone_parent", "other", "institution"]
    tree = read_tree(open_share_errors("christiansen-denmark"), Positions.of(labels, None))
    random = np.random.default_rng(0)
    shares, errors = random.dirichlet(np.ones(7), 50), random.normal(size=(6, 50))

    def logits(a1, a2, a3, a4, a5, a6, a7):
        odds = [(a2 + a4) / (1 - a2 - a4), a4 / a2, a3 / (a1 + a5 + a6 + a7)]
        return np.log([*odds, a1 / (a5 + a6 + a7), a5 / (a6 + a7), a7 / a6])

    shifted = shifted_shares(shares, tree, errors)
    np.testing.assert_allclose(logits(*shifted.T), logits(*shares.T) + errors, atol=1e-9)
    np.testing.assert_allclose(shifted.sum(axis=1), 1)
    np.testing.assert_allclose(shifted_shares(np.eye(7), tree, 1e6 * errors[:, :7]), np.eye(7))


@pytest.mark.parametrize("count", [15, 11, 9, 7])
def test_the_published_tree_fits_every_set_of_positions(count):
    model = empty_model(count)
    positions = Positions.of(model.positions, model.meanings)
    tree = read_tree(open_share_errors("alho-keilman-2010"), positions)
    assert len(tree) == 4
    outside = np.array(model.positions)[~(tree[0].part | tree[0].rest)]
    assert set(outside) <= {"INST"}
    assert positions.in_tree("SIN+ + OTHR" if count < 15 else "SIN1+OTHR").sum() == 2


@pytest.mark.parametrize(
    "consistency", ["relations", pytest.param("closed", marks=pytest.mark.slow)]
)
def test_couples_balance_and_institutions_are_full_in_every_path(consistency):
    options = {"paths": 100, "share_errors": "christiansen-denmark", "consistency": consistency}
    options |= {"end": 2000, "years": [1997, 2000]}
    ours, papers = (kinfold.forecast("norway-1990", balance=b, **options) for b in (True, False))
    gap = "persons(F, couple) - persons(M, couple)"
    assert ours.sample(gap, by="position")["value"].abs().max() < 0.1
    assert papers.sample(gap, by="position")["value"].abs().max() > 1000
    places = ours.sample("persons(INST) - today(persons(INST))", by="sex")["value"]
    assert places.abs().max() < 0.1
    assert papers.summary("persons(INST)")["cv"].iloc[-1] > 0.05
    sizes = [result.sample("persons", by="sex,age")["value"] for result in (ours, papers)]
    np.testing.assert_allclose(*sizes, rtol=1e-6)


def test_a_users_own_jump_off_is_balanced_too():
    ours = kinfold.forecast("norway-1990", paths=3, end=1995)
    paths = ours.sample("persons", by="sex,age")
    paths["persons"] = paths.pop("value") * np.where(paths["sex"] == "M", 1.02, 1)
    result = kinfold.forecast("norway-1990", population=paths, end=1995)
    gaps = result.sample("persons(F, couple) - persons(M, couple)", by="position")
    assert gaps["value"].abs().max() < 0.1
    places = [one.sample("persons(INST)", by="sex")["value"] for one in (result, ours)]
    np.testing.assert_allclose(*places, atol=0.1)
    sizes = result.sample("persons", by="sex,age")["value"]
    np.testing.assert_allclose(sizes, paths["persons"], rtol=1e-6)


def test_institutions_without_a_limit_vary():
    result = kinfold.forecast("norway-1990", paths=100, end=2000, scenario="open-institutions")
    assert result.summary("persons(institution)")["cv"].iloc[-1] > 0.01


def test_a_model_without_meanings_keeps_the_balance_of_its_relations():
    errors = pd.DataFrame({"part": ["MARR"], "rest": ["NEVR, DIVO..WIDO"], "sd": [0.1]})
    result = kinfold.forecast("marital-status", paths=100, share_errors=errors)
    gaps = result.summary("persons(F) - persons(M)", by="position", year=LAST).set_index("position")
    assert gaps.index[gaps["cv"] < 1e-5].tolist() == ["MARR"]


def test_balancing_is_the_least_change():
    stocks = np.random.default_rng(1).uniform(1, 9, (1, 2, 2, 3))
    couples, places = np.outer([1.0, -1], [1, 0, 0]), np.outer([1.0, 1], [0, 0, 1])
    rules = [Rule("couples", couples, False), Rule("places", places, True)]

    def misses(flat):
        new = flat.reshape(stocks.shape)[0]
        sums = [(new.sum(axis=1) * couples).sum(), (new.sum(axis=1) * places).sum() - 4]
        return [*(new - stocks[0]).sum(axis=-1).ravel(), *sums]

    best = optimize.minimize(
        lambda flat: special.kl_div(flat, stocks.ravel()).sum(),
        stocks.ravel(),
        bounds=[(1e-6, None)] * stocks.size,
        constraints={"type": "eq", "fun": misses},
        tol=1e-12,
    )
    np.testing.assert_allclose(balanced(stocks, rules, np.ones((2, 2, 3))).ravel(), best.x, 1e-4)
    with pytest.raises(kinfold.InputError, match="too few persons"):
        balanced(stocks, rules, np.full((2, 2, 3), 100.0))


def own_paths(ages=AGES):
    names = ["path", "year", "sex", "age"]
    index = pd.MultiIndex.from_product(
        [["a", "b", "c"], [2005, 2006], ["F", "M"], ages], names=names
    )
    persons = np.random.default_rng(2).integers(100, 900, len(index))
    return pd.DataFrame({"persons": persons}, index).reset_index()


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
def test_users_paths_in_single_ages_are_the_population(tmp_path, form):
    source = frame = own_paths(range(50))
    if form != "frame":
        getattr(frame, f"to_{form}")(source := tmp_path / f"paths.{form}", index=False)
    model = still_model(tmp_path / "model", 2005)
    result = kinfold.forecast(model, population=source, share_errors=TREE.assign(sd=0.1))
    frame = frame.query("year == 2005").assign(age=lambda f: (f["age"] // 5 * 5).clip(upper=40))
    expected = frame.groupby(["path", "sex", "age"])["persons"].sum()
    # That holds at ages 0-4 too, where the projection has nobody to give the shares.
    np.testing.assert_allclose(result.sample(by="sex,age", year=2005)["value"], expected, 1e-6)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f: f.drop(index=3), "path a has no row for 2005, sex F, age 15"),
        (lambda f: pd.concat([f, f[:1]]), "row 110: the same path"),
        (lambda f: f.query("year == 2006"), "no rows for 2005"),
        (lambda f: f.query("age != 10"), "no age group begins at 10"),
        (lambda f: f.assign(persons=f["persons"] / 1000), "same unit"),
        (lambda f: f.assign(persons=-f["persons"]), "row 2: the persons value"),
        (lambda f: f.replace("M", "X"), "row 11: unknown sex"),
        (lambda f: f.drop(columns="path"), "column named path"),
        (lambda f: f.query("path == 'a'"), "has 1 paths"),
    ],
)
def test_faulty_paths_are_refused(tmp_path, spoil, cause):
    with pytest.raises(kinfold.InputError, match=cause):
        kinfold.forecast(still_model(tmp_path, 2005), population=spoil(own_paths()))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("part,rest\nMARR,NEVR", "no column named sd"),
        ("part,rest,sd\nMAR,NEVR,1", "row 2: unknown position 'MAR'. Did you mean MARR"),
        ("part,rest,sd\nmarried,NEVR,1", "Kinds need a model with household meanings"),
        ("part,rest,sd\nMARR,NEVR..MARR,1", "MARR is in both"),
        ("part,rest,sd\nMARR,NEVR,1\nMARR,DIVO,1", "row 3: this fraction cuts across"),
        ("part,rest,sd\nMARR,NEVR,1\nMARR,NEVR,2", "row 3: this overlaps row 2"),
        ("part,rest,sd,sex\nMARR,NEVR,1,F", "no sd for some sex or age"),
        ("part,rest,sd,age\nMARR,NEVR,1,\nMARR,NEVR,2,67", "row 3: no age group begins at 67"),
        ("part,rest,sd,age_correlation\nMARR,NEVR,1,1.2", "must be from 0 to 1"),
        ("part,rest,sd,drift\nMARR,NEVR,1,1", "unknown column 'drift'"),
    ],
)
def test_faulty_share_errors_are_refused(tmp_path, text, cause):
    (tmp_path / "errors.csv").write_text(text)
    with pytest.raises(kinfold.InputError, match=cause):
        kinfold.forecast("marital-status", share_errors=tmp_path / "errors.csv", end=2005)


@pytest.mark.slow
def test_all_households_vary_about_as_in_alho_and_keilmans_table_2():
    result = kinfold.forecast("norway-1990", years=[1998, 2008, 2018], balance=False)
    assert result.summary()["cv"][1:].tolist() == pytest.approx([0.019, 0.035, 0.052], rel=0.2)
