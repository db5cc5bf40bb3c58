"""Death rates, birth rates, ages and totals for a new model, from plain and published tables."""

import numpy as np
import pandas as pd
import pytest

from kinfold import InputError, read_table
from kinfold.app.new_model.demography import check_levels, gather_demography, open_tables
from kinfold.data.inputs.age_bands import AGES, read_age_totals
from kinfold.data.inputs.counts.series import read_position_series
from kinfold.data.inputs.death_rates import survivors
from kinfold.data.inputs.demography import read_fertility
from kinfold.data.inputs.un_series import find_country
from support import published as made
from support.person_files import public

YEARS = np.arange(2012, 2017)
TRUE = np.array([made.kannisto(range(AGES), sex) for sex in "FM"])


def plain(lowers, last=None, rates=TRUE):
    """Groups' rates, as deaths over years lived. `last` is where the last group stops."""
    lived, edges = survivors(rates), [*lowers, last or 2 * lowers[-1] - lowers[-2]]
    deaths, years = (np.add.reduceat(x[:, : edges[-1]], lowers, 1) for x in (lived * rates, lived))
    cells = pd.MultiIndex.from_product([[2012], ["F", "M"], lowers], names=["year", "sex", "age"])
    return cells.to_frame(index=False).assign(rate=(deaths / years).ravel())


@pytest.fixture
def tables(tmp_path):
    def tables(where=None, name="table", **sources):
        def saved(source, file):
            if not isinstance(source, str):
                return source
            (tmp_path / file).write_text(source)
            return tmp_path / file

        files = {
            key: [saved(one, f"{key}{n}") for n, one in enumerate(source)]
            if isinstance(source, list)
            else saved(source, f"{name}.{key}")
            for key, source in sources.items()
        }
        return open_tables(files, where)

    return tables


@pytest.fixture
def gather(tables):
    def gather(country=None, **sources):
        usual = {} if country else {"mortality": plain(range(101)), "fertility": made.hfd_rates()}
        nation = country and find_country(country)
        found, notes, _ = gather_demography(YEARS, nation, 1.0, tables(**usual | sources))
        return found, " ".join(notes)

    return gather


@pytest.mark.parametrize(
    ("table", "start", "tolerance"),
    [
        (lambda: plain(range(80)), 80, 1e-6),
        (lambda: plain(range(76)), 76, 1e-6),
        (lambda: plain([0, 1, *range(5, 80, 5)]), 80, 0.02),
        (
            lambda: plain(range(0, 90, 5)).assign(age=lambda t: [f"{a}-{a + 4}" for a in t["age"]]),
            90,
            0.02,
        ),
        (lambda: plain(range(91)).assign(rate=lambda t: t["rate"].where(t["age"] < 85)), 85, 1e-6),
        (made.hmd_rates, 104, 1e-6),
    ],
)
def test_rates_that_end_early_go_on_along_kannistos_curve(gather, table, start, tolerance):
    found, notes = gather(mortality=table())
    assert found.mortality[0, :, 60:] == pytest.approx(TRUE[:, 60:], rel=tolerance)
    assert f"extended from age {start} by Kannisto" in notes


@pytest.mark.parametrize("lowers", [range(0, 90, 5), range(86), range(0, 75, 5)])
def test_a_last_age_with_an_open_groups_rate_is_open(gather, lowers):
    found, notes = gather(mortality=plain(lowers, last=AGES))
    assert survivors(found.mortality[0]).sum(1) == pytest.approx(survivors(TRUE).sum(1), abs=0.05)
    assert "Kannisto" not in notes


def test_norways_rates_to_79_give_nearly_its_life_expectancy(gather):
    table = pd.read_csv(public("norway/deaths_and_mx.csv")).query("year == 2012")
    whole, short = (gather(mortality=table.query(f"age < {n}"))[0].mortality[0] for n in (111, 80))
    # Statistics Norway publishes 83.4 and 79.4.
    assert survivors(whole).sum(axis=1) == pytest.approx([83.4, 79.4], abs=0.1)
    assert survivors(short).sum(axis=1) == pytest.approx([83.4, 79.4], abs=1.5)


def changed(ages, factor):
    table = plain(range(101))
    return table.assign(rate=table["rate"].mask(table["age"].isin(ages), table["rate"] * factor))


def births(rate):
    return pd.DataFrame({"year": 2012, "age": range(15, 50, 5), "rate": rate})


def life_expectancies():
    return made.bulk("indic_de,sex,age", [2012], [("LIFEXP,F,Y1", [80.5])])


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("mortality", lambda: plain(range(75)), "row 76: the death rates end at age 74"),
        ("mortality", lambda: plain(range(0, 70, 5)), "end at age 69"),
        ("mortality", lambda: changed(range(80, 101), 0), "row 82: nobody dies from age 80"),
        ("mortality", lambda: changed(range(101), 0), "nobody dies from age 0"),
        ("mortality", lambda: changed([40], np.nan), "row 42: the rate is missing"),
        ("mortality", lambda: changed(range(101), 100), "above 1. Is it per 1,000"),
        ("mortality", lambda: plain(range(101)).assign(rate=0.5), "life expectancy of 2.0"),
        ("mortality", lambda: made.hmd_rates(kind="cohort 1x1"), "death rates by cohort"),
        ("mortality", lambda: made.hmd_population({2012: 1}), "holds a population, and not"),
        ("mortality", lambda: made.hmd_rates().replace("Death rates", "Deaths"), "holds deaths"),
        ("mortality", lambda: [made.hmd_life_table("Males")] * 2, "for sex M too"),
        ("mortality", life_expectancies, "holds LIFEXP"),
        ("fertility", lambda: births(60), "per 1,000"),
        ("fertility", lambda: births(0.00006), "0.0021 children per woman"),
        ("fertility", lambda: births(0.5), "17.5 children per woman"),
        ("fertility", lambda: made.hfd_rates(header="Cohort"), "birth rates by cohort"),
        ("fertility", lambda: made.hfd_rates(["AUT", "NOR"]), "more than one Code: AUT, NOR"),
        ("fertility", made.hmd_rates, "holds death rates"),
        ("migration", lambda: made.sdmx("MIGR_IMM8", "sex", [2012], [("F", [1])]), "immigrants"),
        ("where", lambda: {"geo": "NO"}, "none has a column geo"),
    ],
)
def test_absurd_rates_and_files_of_another_kind_are_refused(gather, name, table, cause):
    with pytest.raises(InputError, match=cause):
        gather(**{name: table()})


def test_doubtful_levels_get_a_note(gather, tables):
    assert "10.50 children per woman. That is hard to believe" in gather(fertility=births(0.3))[1]
    assert "no births at age 30" in gather(fertility=births(0.1)[:3])[1]
    labelled = plain(range(71)).astype({"age": str}).replace({"age": {"70": "70+"}})
    assert f"would live to {70 + 1 / TRUE[0, 70]:.0f}" in gather(mortality=labelled)[1]
    thousands = pd.DataFrame({"year": [2012], "births": 60, "net_migration": 20})
    found, given = gather(totals=thousands)[0], tables(totals=thousands)
    with pytest.raises(InputError, match="60 births a year are impossible among 5,000,000"):
        check_levels(found, given, 5e6)
    assert check_levels(found, given, 5000) == []
    found = gather(totals=thousands.drop(columns="births"))[0]
    assert "Net migration is up to 20" in check_levels(found, given, 5e6)[0]


def test_life_tables_of_one_sex_serve_alone_or_in_pairs(gather):
    women, men = made.hmd_life_table("Females"), made.hmd_life_table("Males")
    assert gather(mortality=[men, women])[0].mortality[0] == pytest.approx(TRUE, rel=1e-4)
    found, notes = gather(mortality=women)
    assert found.mortality[0] == pytest.approx(TRUE[[0, 0]], rel=1e-4)
    assert "women only, and men are assumed to have the same" in notes
    found, notes = gather("Norway", mortality=men)
    un = find_country("Norway").demography(YEARS).mortality
    assert found.mortality[0] == pytest.approx(np.array([un[0, 0], TRUE[1]]), rel=1e-4)
    assert "women have the UN's" in notes
    assert "both sexes together" in gather(mortality=made.hmd_life_table("Total"))[1]


@pytest.mark.parametrize("periods", [("2010-2014", "2015-2019"), ("2010-2015", "2015-2020")])
def test_rates_of_several_years_hold_in_each(gather, periods):
    labels = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 110, 5)), "110+"]
    rows = [
        [period, label, *[f"{rate:.6f}"] * 3]
        for period, rate in zip(periods, (0.04, 0.02), strict=True)
        for label in labels
    ]
    # A year that the projection does not need may be faulty.
    rows.insert(0, ["1900-1904", "0", ".", ".", "."])
    text = made.aligned("Testland, Death rates (period 5x5)", "Year Age Female Male Total", rows)
    assert gather(mortality=text)[0].mortality[:, 1, 20] == pytest.approx([0.04] * 3 + [0.02] * 2)


def test_the_hfds_open_ages_count_once(gather):
    found, _ = gather(fertility=made.hfd_rates(["AUT", "NOR"]), where={"code": "NOR"})
    assert found.fertility[0].tolist() == [0] * 12 + [0.05] * 44 + [0] * 55


@pytest.mark.parametrize("kinds", [("DEATHRATE", "PROBDEATH", "LIFEXP"), ("PROBDEATH",)])
def test_eurostats_life_table(gather, kinds):
    rows = []
    for sex, rates in zip("FMT", TRUE[[0, 1, 0]], strict=True):
        codes = [*map(made.age_code, range(95)), "Y_GE85", "Y_GE95"]
        oldest = np.average(rates[95:], weights=survivors(rates)[95:])
        values = {"DEATHRATE": [*rates[:95], 0.15, oldest], "LIFEXP": [50] * 97}
        values["PROBDEATH"] = [*(1 - np.exp(-rates[:95])), 1, 1]
        rows += [
            (f"A,{kind},{sex},{code},{geo}", [":", f"{value:.10f} e"])
            for kind in kinds
            for code, value in zip(codes, values[kind], strict=True)
            for geo in ("XA", "XB")
        ]
    text = made.bulk("freq,indic_de,sex,age,geo", [2011, 2012], rows)
    found, notes = gather(mortality=text, where={"geo": "XB"})
    assert found.mortality[0, :, :95] == pytest.approx(TRUE[:, :95], rel=1e-4)
    assert survivors(found.mortality[0]).sum(1) == pytest.approx(survivors(TRUE).sum(1), abs=0.02)
    assert "a table of XB" in notes


def test_eurostats_birth_rates_migrants_and_totals(gather):
    rates = {f"Y{age}": 0.05 for age in range(15, 50)} | {"Y10-14": 0.001, "Y_GE50": 0.002}
    rates |= {f"Y{age}-{age + 4}": 0.05 for age in range(15, 50, 5)} | {"TOTAL": 1.757}
    rows = [
        (f"{kind},{age},NR", [rate * factor])
        for kind, factor in (("REACH", 2), ("COMPLET", 1))
        for age, rate in rates.items()
    ]
    moved = {"Y_LT15": -100, "Y_GE15": 300, "UNK": 50, "TOTAL": 250}
    migrants = [
        (f"{variant},{sex},{age},PER", [count * factor * (1 + (sex == "T"))])
        for variant, factor in (("HMIGR", 3), ("BSL", 1))
        for sex in "FMT"
        for age, count in moved.items()
    ]
    counts = [("LBIRTH", [60000]), ("DEATH", ["41000 p"]), ("GBIRTHRT", [12.1])]
    found, _ = gather(
        fertility=made.bulk("agedef,age,unit", [2012], rows),
        migration=made.sdmx("PROJ_23NANMIG", "projection,sex,age,unit", [2012], migrants),
        totals=made.bulk("indic_de", [2012], counts),
    )
    assert found.fertility[0].sum() == pytest.approx(35 * 0.05 + 5 * 0.001 + 0.002)
    assert found.migration[0].sum(axis=1) == pytest.approx([250, 250])
    assert (found.births[0], found.deaths[0]) == (60000, 41000)


def test_ages_are_those_of_the_first_of_january_after_the_start(tables, tmp_path):
    def women(source, start):
        (table,) = tables(ages=source)["ages"]
        return read_age_totals(table, np.ones((2, AGES)), start, [])[0].mean()

    text = made.hmd_population({"2011": 1, "2012-": 2, "2012+": 3, "2013": 4})
    assert [women(text, start) for start in (2010, 2011, 2012)] == [1, 3, 4]
    tidied = read_table(tmp_path / "table.ages")
    assert [women(tidied, start) for start in (2010, 2011, 2012)] == [1, 3, 4]
    with pytest.raises(InputError, match="count of 1 January 2014, but the table has 2011 to 2013"):
        women(text, 2013)
    with pytest.raises(InputError, match="holds person-years of exposure"):
        women(text.replace("Population size", "Exposure to risk"), 2011)


def test_persons_of_unknown_age_are_spread_and_deaths_are_no_population(tables):
    counts = {"Y_LT15": 1, "Y15-64": 2, "Y_OPEN": 1, "UNK": 1, "TOTAL": 5}
    rows = [(f"THS,{sex},{age}", [n]) for sex in "FM" for age, n in counts.items()]
    text, notes = made.bulk("unit,sex,age", [2012], rows), []
    persons = read_age_totals(tables(ages=text)["ages"][0], np.ones((2, AGES)), 2011, notes)
    assert np.add.reduceat(persons[1], [0, 15, 65]) == pytest.approx([1250, 2500, 1250])
    assert "2,000 persons of unknown age" in notes[-1]
    (deaths,) = tables(ages=text, name="estat_demo_magec")["ages"]
    with pytest.raises(InputError, match="holds deaths"):
        read_age_totals(deaths, np.ones((2, AGES)), 2011, [])


def test_the_country_chooses_among_eurostats_places(tmp_path):
    rows = [(f"NR,{geo}", [n]) for geo, n in (("DE", 1), ("EL", 2), ("Norway", 3))]
    (file := tmp_path / "demo_pjan.tsv").write_text(made.bulk("unit,geo", [2012], rows))

    def places(country, **where):
        return open_tables({"ages": file}, where, find_country(country))["ages"][0].labels("geo")

    assert (places("Greece"), places("Norway")) == (["EL"], ["Norway"])
    assert places("Greece", geo="DE") == ["DE"]
    assert len(places("Kenya")) == 3


def test_where_chooses_the_year_of_a_population(tables):
    lines = ["Geslacht;Leeftijd;Perioden;Thuiswonend kind (aantal);Alleenstaand (aantal)"] + [
        f"{sex};{age};{year};{children};{year - 2000 - children}"
        for sex in ("Mannen", "Vrouwen")
        for year in (2018, 2019)
        for age, children in (("0 tot 20 jaar", 18), ("20 jaar of ouder", 0))
    ]
    text = "\n".join(lines)
    series = read_position_series(tables(population=text)["population"][0], 2018)
    totals = {year: sum(count.persons for count in own) for year, own in series.items()}
    assert totals == {2017: 4 * 18, 2018: 4 * 19}
    chosen = tables({"Perioden": 2019}, population=text)["population"][0]
    counts = read_position_series(chosen, 2020)[2020]
    assert sum(count.persons for count in counts) == 4 * 19


def test_statlines_positions_serve_as_a_population(tables):
    file = public("netherlands/cbs_the_hague_2019_household_gender_age-71488ned.csv")
    counts = read_position_series(tables(population=file)["population"][0], 2018)[2018]
    couples = sum(count.persons for count in counts if count.positions.sum() == 8)
    assert couples == pd.read_csv(file, sep=";").iloc[:, 6].sum()


def test_the_hfds_rates_may_be_saved_as_csv(tables):
    text = "Year,Age,ASFR\n" + "".join(
        f"2012,{age},0.04\n" for age in ["12-", *range(13, 55), "55+"]
    )
    rates, _ = read_fertility(tables(fertility=text)["fertility"][0], YEARS)
    assert rates.sum(axis=1) == pytest.approx(44 * 0.04)
