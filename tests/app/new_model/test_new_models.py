from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold.app.new_model.totals import benchmarked
from kinfold.data.inputs.death_rates import survivors
from kinfold.data.inputs.un_series import find_country
from support import published
from support.person_files import public

DONOR = kinfold.load_model("norway-1990")
AGES = np.arange(0, 101, 5)


def census(edges=(0, 15, 30, 65)):
    """Norway's population of 1990 in coarse ages and in seven positions, named in words."""
    table = DONOR.population
    words = {"CHL": "Child", "COH": "Cohabiting", "MAR": "Married", "SIN": "Lone parent"}
    words |= {"OTH": "Other", "INS": "Institution"}
    position = table["position"].str[:3].map(words).mask(table["position"] == "SIN0", "Alone")
    age = pd.cut(table["age"], [*edges, 999], right=False, labels=edges).astype(int)
    table = table.assign(position=position, age=age)
    return table.groupby(["sex", "age", "position"], as_index=False)["persons"].sum()


def own_tables(death_rate=0.02, birth_rate=0.06):
    cells = pd.MultiIndex.from_product([[1991], ["F", "M"], AGES], names=["year", "sex", "age"])
    return {
        "mortality": cells.to_frame(index=False).assign(rate=death_rate),
        "fertility": pd.DataFrame({"year": 1991, "age": range(15, 50, 5), "rate": birth_rate}),
    }


def make(folder, **options):
    usual = {"population": census(), "start": 1990, "end": 1995, "positions": 7}
    return kinfold.new_model(folder / "model", **usual | options)


@pytest.fixture(scope="module")
def emigration(tmp_path_factory):
    """Norway's households at Latvia's ages, in years when Latvia lost people."""
    folder = tmp_path_factory.mktemp("new")
    return make(folder, country="Latvia", start=2004, end=2014, reweight=True, positions=9)


def test_a_country_of_emigration_follows_the_un(emigration):
    projection = kinfold.project(emigration.model.folder)
    events = projection.events
    left = events.query("kind == 'X' and destination == 'ABROAD'")["events"].sum()
    latvia = find_country("Latvia")
    net = latvia.demography(np.arange(2005, 2015)).migration.sum()
    assert net < -100_000
    assert events.query("kind == 'N'")["events"].sum() - left == pytest.approx(net, rel=0.01)
    # The UN's population is no input after the start.
    assert projection.stocks[-1].sum() == pytest.approx(latvia.population(2014).sum(), rel=0.005)


def test_the_fit_brings_the_shares_nearer_and_is_that_of_the_written_model(emigration):
    fit = emigration.fit.set_index("position")
    misses = fit.sub(fit["observed"], axis=0).abs().sum()
    assert misses["fitted"] < misses["borrowed"] / 2
    start, later = kinfold.project(emigration.model.folder).stocks[:2]
    at_same_ages = (later / later.sum(2, keepdims=True) * start.sum(2, keepdims=True)).sum((0, 1))
    assert 100 * at_same_ages / start.sum() == pytest.approx(fit["fitted"].to_numpy(), abs=1e-9)


def test_the_components_are_those_of_the_written_model_and_near_the_wanted(emigration):
    events, made = kinfold.project(emigration.model.folder).events, emigration.components
    for name, which in {"births": "kind == 'B'", "deaths": "destination == 'DEAD'"}.items():
        found = events.query(which).groupby("start")["events"].sum().tolist()
        assert found == pytest.approx(made[name].tolist(), rel=1e-9)
        assert found == pytest.approx(made[f"wanted_{name}"].tolist(), rel=0.002)


def test_the_yearly_totals_have_the_uns_timing_and_the_models_level(emigration):
    yearly = pd.read_csv(f"{emigration.model.folder}/yearly-totals.csv", index_col="year")
    assert yearly.index.tolist() == list(range(2005, 2015))
    un = find_country("Latvia").demography(yearly.index.to_numpy())
    for name in ("births", "deaths"):
        sums = yearly[name].to_numpy().reshape(2, 5).sum(axis=1)
        assert sums == pytest.approx(emigration.components[name].to_numpy(), abs=0.1)
        assert np.abs(np.diff(yearly[name] / getattr(un, name))).max() < 0.01
    assert yearly["net_migration"].to_numpy() == pytest.approx(un.migration.sum((1, 2)), abs=0.01)
    assert len(emigration.model.yearly_totals.births) == 2


def test_benchmarking_meets_the_totals_without_a_step_and_leaves_gaps_empty():
    series = np.array([*[10.0] * 10, 10, np.nan, 10, 10, 10, 1, 2, 3, 4, 5])
    result = benchmarked(series, np.array([50, 75, 50, 30]))
    assert result.reshape(4, 5).sum(axis=1) == pytest.approx([50, 75, np.nan, 30], nan_ok=True)
    assert 0 < result[5] - result[4] < 2
    assert result[15:] == pytest.approx(2 * series[15:])


def test_the_folder_says_that_rates_are_borrowed_and_its_scenario_runs(emigration):
    assert "BORROWED" in emigration.model.text_of("model.toml")
    assert len(list(Path(emigration.model.folder).glob("risks-by-*.csv"))) == 3
    alone = [
        kinfold.project(emigration.model, scenario=name).households.query("type == 'SIN0'")
        for name in (None, "more-living-alone")
    ]
    assert alone[1]["households"].iloc[-1] > alone[0]["households"].iloc[-1]


@pytest.mark.parametrize("year", [1990, 1991])
@pytest.mark.slow
def test_own_rates_give_the_closed_form_and_the_table_is_kept(tmp_path, year):
    made = make(tmp_path, **{name: rates.assign(year=year) for name, rates in own_tables().items()})
    stocks = kinfold.project(made.model).stocks
    survival = stocks[1, :, 1:14].sum(axis=2) / stocks[0, :, :13].sum(axis=2)
    assert survival == pytest.approx(np.exp(-5 * 0.02), rel=0.003)
    women = stocks[:, 0, 3:10].sum() / 2
    assert made.components["births"][0] == pytest.approx(5 * 0.06 * women, rel=0.01)
    assert any("no migration" in note for note in made.notes)
    assert made.model.yearly_totals is None
    alone = made.model.population.query("sex == 'F' and position == 'SIN0' and 30 <= age < 65")
    given = census().query("sex == 'F' and position == 'Alone' and age == 30")
    assert alone["persons"].sum() == pytest.approx(given["persons"].item())


@pytest.mark.slow
def test_official_totals_are_met_and_an_interval_may_have_no_immigrants(tmp_path):
    totals = pd.DataFrame({"year": [1991, 1995, 1996, 2000], "births": 50_000, "deaths": 40_000})
    totals["net_migration"] = [10_000, 30_000, -5000, -5000]
    made = make(tmp_path, end=2000, totals=totals, **own_tables())
    found = made.components[["births", "deaths", "net_migration"]].to_numpy()
    wanted = [[250_000, 200_000, 100_000], [250_000, 200_000, -25_000]]
    assert found == pytest.approx(np.array(wanted), rel=0.002)
    assert made.model.yearly_totals.net_migration[0] == pytest.approx(np.linspace(1e4, 3e4, 5))
    assert made.model.yearly_totals.births[1] == pytest.approx([50_000] * 5)


@pytest.mark.slow
def test_a_table_brought_to_other_ages_has_children_for_its_parents(tmp_path):
    made = make(tmp_path, country="Italy", start=2010, end=2015, positions=15, reweight=True)
    persons = made.model.population.groupby("position")["persons"].sum()
    places = sum(
        number * persons[f"{kind}{number}"] / adults
        for number in (1, 2, 3)
        for kind, adults in (("SIN", 1), ("COH", 2), ("MAR", 2))
    )
    assert places < persons["CHLD"] < 1.1 * places
    assert not any("more children" in note for note in made.notes)


@pytest.mark.slow
def test_a_table_with_too_few_children_is_noted(tmp_path):
    table = DONOR.population
    table.loc[table["position"] == "CHLD", "persons"] *= 0.85
    made = make(tmp_path, population=table, positions=15, **own_tables())
    assert any("more children than there are" in note for note in made.notes)


@pytest.mark.slow
def test_a_region_gets_its_share_of_the_migrants(tmp_path):
    tenth = census().assign(persons=lambda table: table["persons"] / 10)
    made = make(tmp_path, population=tenth, country=578)
    national = 7949 + 10_218 + 12_567 + 7580 + 6343  # the UN's figures for 1991-1995
    assert made.components["net_migration"][0] == pytest.approx(national / 10, rel=0.02)


@pytest.mark.slow
def test_more_emigrants_than_there_are_people_are_noted(tmp_path):
    flight = pd.DataFrame({"year": [1991], "sex": "F", "age": "20-24", "persons": -100_000})
    migration = pd.concat([flight, flight.assign(sex="M")])
    made = make(tmp_path, migration=migration, **own_tables())
    assert "cannot give the wanted net migration" in made.notes[-1]
    assert "against -1,000,000" in made.model.text_of("model.toml").replace("\n#  ", "")


@pytest.mark.slow
def test_a_person_files_own_links_are_those_of_the_fit(tmp_path):
    persons = kinfold.import_persons(public("person-files/eusilc13_synthetic.csv")).persons
    made = make(tmp_path, population=None, persons=persons, country="Austria", start=2013, end=2023)
    births = kinfold.project(made.model.folder).events.query("kind == 'B'").groupby("start")
    found = births["events"].sum().tolist()
    assert found == pytest.approx(made.components["births"].tolist(), rel=1e-9)
    assert found == pytest.approx(made.components["wanted_births"].tolist(), rel=0.002)


def known(year=1990, event="marital_separations", total=10_000):
    return {"events": pd.DataFrame({"year": year, "event": event, "total": total}, np.r_[year])}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("event", "total", "cause", "union"),
    [
        ("marital separations", 12_000, "separation", "origin == 'MAR'"),
        ("marriages", 44_000, "union marriage", "destination == 'MAR'"),
        ("new_cohabitations", 30_000, "union", "destination == 'COH'"),
        ("cohabitants_separations", 12_000, "separation", "origin == 'COH'"),
    ],
)
def test_a_known_total_sets_the_gross_flow_and_the_shares_hold(
    tmp_path, event, total, cause, union
):
    # 1980 is too long ago to count.
    table = known([1980, 1989, 1991], event, [1, total - 500, total + 500])
    plain, made = (
        make(tmp_path / name, country="Norway", **more) for name, more in (("a", {}), ("b", table))
    )

    def couples(new):
        events = kinfold.project(new.model.folder).causes.query(f"sex == 'M' and {union}")
        return events.loc[events["cause"].isin(cause.split()), "events"].sum() / 5

    assert couples(plain) != pytest.approx(total, rel=0.2)
    assert couples(made) == pytest.approx(total, rel=0.03)
    assert made.events["fitted"].item() == pytest.approx(couples(made), rel=0.002)
    assert made.fit["fitted"].tolist() == pytest.approx(plain.fit["fitted"].tolist(), abs=0.5)
    assert not any("contradict" in note for note in made.notes)


@pytest.mark.slow
def test_a_total_that_no_rates_can_give_is_noted(tmp_path, cli):
    census().to_csv(table := tmp_path / "census.csv", index=False)
    known(total=5_000_000)["events"].to_csv(events := tmp_path / "events.csv", index=False)
    options = ("--country", "Norway", "--start", 1990, "--end", 1995, "--events", events)
    outcome = cli("new", tmp_path / "model", "--population", table, *options)
    assert outcome.code == 0
    assert "contradict" in outcome.err


def changed(row, **cells):
    table = census().astype({"age": str})
    for name, value in cells.items():
        table.loc[row, name] = value
    return {"population": table}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"country": "Norwy"}, "Did you mean Norway"),
        ({"country": "Korea"}, "Republic of Korea"),
        ({"country": None}, "name a country, or give a table of mortality"),
        ({"country": None, "reweight": True}, "to reweight"),
        ({"population": None, "persons": census(), "ages": census()}, "Add --reweight"),
        ({"mortality": own_tables()["mortality"].assign(year=1990)}, "none of these years"),
        ({"positions": 11}, "15, 9 or 7"),
        ({"end": 1993}, "the end must be 1995"),
        ({"start": 1980}, "from 1990 to 2049"),
        ({"population": None}, "either a person file"),
        ({"population": census().query("age > 0")}, "the ages begin at 15"),
        ({"population": census().query("sex == 'F'")}, "nobody of sex M"),
        (changed(0, position="Widowed"), "row 2: unknown position 'Widowed'"),
        (changed(0, age="0-19"), "overlaps"),
        (changed(0, age="0-9"), "leaves a gap"),
        (changed(0, age="05-Sep"), "looks like a date"),
        (changed(0, persons=5.0), "held only from age 15"),
        (changed(0, position="MAR0"), "counted in row 2 too"),
        (own_tables(birth_rate=60), "per 1,000"),
        ({"totals": pd.DataFrame({"year": [1991], "births": 60})}, "in thousands"),
        ({"totals": pd.DataFrame({"year": [1960], "births": 1})}, "none of these years"),
        ({"totals": pd.DataFrame({"year": [1991, 1991], "births": 1})}, "duplicate"),
        (known(event="mariages"), "row 2: unknown event 'mariages'. Did you mean marriages"),
        (known(year=1980), "row 2: .* need a year from 1986 to 1995"),
        (known(year=[1990, 1990]), "row 3: .*duplicate"),
        (known(total=0), "row 2: a total must be above 0"),
        (
            known(event="new_cohabitations")
            | {"population": census().query("position != 'Cohabiting'")},
            "row 2: the population has no such couples",
        ),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(kinfold.InputError, match=message):
        make(tmp_path, **{"country": "Norway"} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_command_takes_the_hmds_and_the_hfds_files(tmp_path, cli):
    files = [
        ("--population", census().to_csv(index=False)),
        ("--mortality", published.hmd_life_table("Females")),
        ("--mortality", published.hmd_life_table("Males")),
        ("--fertility", published.hfd_rates(["AUT", "NOR"])),
        ("--ages", published.hmd_population({2011: 100, 2012: 200})),
    ]
    options = [
        "--start",
        2011,
        "--end",
        2016,
        "--positions",
        7,
        "--where",
        "Code=NOR",
        "--reweight",
    ]
    for number, (option, text) in enumerate(files):
        (tmp_path / f"{number}.txt").write_text(text)
        options += [option, tmp_path / f"{number}.txt"]
    outcome = cli("new", tmp_path / "model", *options)
    assert "2.20 children per woman" in outcome.err
    stocks = kinfold.project(tmp_path / "model").stocks.sum(axis=3)
    assert stocks[0].sum() == pytest.approx(111 * 600)
    lived = survivors(published.kannisto(range(111), "M"))
    survival = stocks[1, 1, 15] / stocks[0, 1, 14]
    assert survival == pytest.approx(lived[75:80].sum() / lived[70:75].sum(), rel=0.01)


def test_the_command_leaves_a_folder_with_files_alone(tmp_path, cli):
    census().to_csv(table := tmp_path / "census.csv", index=False)
    outcome = cli("new", tmp_path, "--population", table, "--country", "Norway", "--start", 1990)
    assert outcome.code == 2
    assert "not an empty folder" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "start", "positions"), [("Niger", 2020, 9), ("Japan", 2015, 15), ("Cuba", 2015, 7)]
)
@pytest.mark.long
def test_unlike_countries_run_with_the_rules_intact(tmp_path, country, start, positions):
    options = {"country": country, "start": start, "end": start + 20, "positions": positions}
    model = make(tmp_path, reweight=True, **options).model
    scale = 20_000 / model.stocks.sum()
    run = kinfold.run(model, out=tmp_path / "run", scale=scale, report=False)
    assert kinfold.check_run(run).empty
    wanted = find_country(country).population(model.end).sum()
    assert run.persons(model.end)["weight"].sum() == pytest.approx(wanted, rel=0.03)
