"""What the records keep of marriages, and who moves in with whom."""

import pytest

from support.town import Town, couple, person


@pytest.fixture
def year(monkeypatch):
    return lambda town, **events: town.year(monkeypatch, **events)


def history(town, name):
    columns = "marital_status spouse_id former_spouse_id marriage_year divorce_year widowhood_year"
    return [town[column][name] for column in columns.split()]


def test_a_marriage_a_divorce_and_another_marriage(year):
    town = Town(couple("anne", "per", (35, 38), 1, "cohabiting") | {"jon": person("M", 36, 2)})
    year(town, marriage=["anne"])
    assert history(town, "per") == ["married", "anne", None, 1991, None, None]
    year(town, separation={"anne": "SIN0"})
    assert history(town, "anne") == ["divorced", None, "per", 1991, 1992, None]
    year(town, union={"anne": "MAR0", "jon": "MAR0"})
    assert history(town, "anne") == ["married", "jon", None, 1993, None, None]
    assert history(town, "per") == ["divorced", None, "anne", 1991, 1992, None]


def test_a_spouse_in_an_institution_is_a_spouse_until_death(year):
    town = Town(couple("anne", "per", (80, 83), 1))
    year(town, institution=["per"])
    assert town["partner_id"] == {"anne": None, "per": None}
    assert town["spouse_id"] == {"anne": "per", "per": "anne"}
    year(town, death=["per"])
    assert history(town, "anne") == ["widowed", None, "per", None, None, 1992]


def test_a_cohabitant_is_neither_widowed_nor_divorced(year):
    town = Town(
        couple("anne", "per", (60, 63), 1, "cohabiting")
        | couple("eva", "jon", (30, 31), 2, "cohabiting")
    )
    year(town, death=["per"], separation={"eva": "SIN0"})
    assert history(town, "anne") == history(town, "eva") == [None] * 6


def test_an_old_mother_moves_in_with_her_son_and_a_daughter_with_her_parents(year):
    persons = {"gran": person("F", 80, 9), "liv": person("F", 30, 8, mother="wife0")}
    for home in range(6):
        persons |= couple(f"wife{home}", f"man{home}", (55, 57), home + 1)
    persons["man3"]["mother"] = "gran"
    town = Town(persons, lodger_share=1)
    year(town, moving_in={"gran": "OTHR", "liv": "OTHR"})
    assert town.together("gran", "man3")
    assert town.together("liv", "wife0")
