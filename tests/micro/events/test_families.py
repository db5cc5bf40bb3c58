"""A catalogue of awkward families."""

import pytest

from kinfold.micro.records import event_batch
from support.town import Town, child, couple, person


@pytest.fixture
def year(monkeypatch):
    return lambda town, **events: town.year(monkeypatch, **events)


def family(union="married"):
    children = {"kari": child("F", 4, 1, "anne", "per"), "ola": child("M", 9, 1, "anne", "per")}
    return couple("anne", "per", (35, 38), 1, union) | children


def test_both_parents_die_and_the_grandmother_takes_the_children(year):
    persons = family() | {"gran": person("F", 62, 2)} | couple("eva", "jon", (40, 41), 3)
    persons["anne"]["mother"] = "gran"
    town = Town(persons)
    year(town, death=["anne", "per"])
    assert town["position"] == {
        "kari": "CHLD",
        "ola": "CHLD",
        "gran": "SIN2",
        "eva": "MAR0",
        "jon": "MAR0",
    }
    assert town["mother_id"]["kari"] == "anne"


def test_orphans_without_kin_are_fostered_together(year):
    town = Town(family() | couple("eva", "jon", (40, 41), 2) | couple("liv", "tor", (45, 47), 3))
    year(town, death=["anne", "per"])
    assert town.together("kari", "ola", town["guardian_id"]["kari"])
    assert sorted(town["position"].values()) == ["CHLD", "CHLD", "MAR0", "MAR0", "MAR2", "MAR2"]


def test_a_grown_sister_raises_her_brother(year):
    town = Town(
        {
            "anne": person("F", 50, 1),
            "siri": child("F", 21, 1, "anne"),
            "ola": child("M", 9, 1, "anne"),
        }
    )
    year(town, death=["anne"])
    assert town["position"] == {"siri": "SIN1", "ola": "CHLD"}


def test_a_child_goes_to_the_father_who_lives_elsewhere(year):
    town = Town(
        {
            "anne": person("F", 35, 1),
            "per": person("M", 38, 2),
            "ola": child("M", 9, 1, "anne", "per"),
        }
    )
    year(town, death=["anne"])
    assert town["position"] == {"per": "SIN1", "ola": "CHLD"}


def test_the_last_adult_is_spared_for_the_children(year):
    town = Town({"anne": person("F", 35, 1), "ola": child("M", 9, 1, "anne")})
    year(town, death=["anne"])
    assert town["position"] == {"anne": "SIN1", "ola": "CHLD"}


def test_a_teenage_mother_at_home_makes_everyone_other(year):
    town = Town(family() | {"siri": child("F", 16, 1, "anne", "per")})
    year(town, birth={"siri": "OTHR"})
    assert set(town["position"].values()) == {"OTHR"}
    assert town.together("anne", "siri", "baby")
    assert (town["guardian_id"]["baby"], town["guardian_id"]["siri"]) == ("siri", None)
    year(town, moving_out={"siri": "SIN1"})
    assert town["position"] == {"anne": "MAR2", "per": "MAR2", "siri": "SIN1"} | dict.fromkeys(
        ("kari", "ola", "baby"), "CHLD"
    )


def test_a_widowed_stepfather_keeps_the_child(year):
    town = Town(couple("anne", "per", (35, 38), 1) | {"ola": child("M", 9, 1, "anne")})
    year(town, death=["anne"])
    assert town["position"] == {"per": "SIN1", "ola": "CHLD"}
    assert (town["guardian_id"]["ola"], town["father_id"]["ola"]) == ("per", None)
    assert town["marital_status"]["per"] == "widowed"


def test_a_stepchild_stays_with_its_own_parent_in_a_separation(year):
    town = Town(family() | {"nils": child("M", 12, 1, father="per")})
    year(town, separation={"anne": "SIN3"})
    assert (town["position"]["anne"], town["position"]["per"]) == ("SIN2", "SIN1")
    assert town.together("per", "nils")
    assert town["marital_status"]["anne"] == town["marital_status"]["per"] == "divorced"


@pytest.mark.parametrize(("hers", "his"), [("SIN2", "SIN0"), ("SIN1", "SIN1"), ("SIN0", "SIN2")])
def test_custody_follows_the_mothers_destination(year, hers, his):
    town = Town(family("cohabiting"))
    year(town, separation={"anne": hers})
    assert (town["position"]["anne"], town["position"]["per"]) == (hers, his)
    assert "divorced" not in town["marital_status"].values()


def test_a_spouse_returns_from_an_institution(year):
    town = Town(couple("liv", "tor", (78, 80), 1))
    year(town, institution=["tor"])
    assert town["position"] == {"liv": "SIN0", "tor": "INST"}
    assert set(town["marital_status"].values()) == {"married"}
    year(town, reunion=["tor"])
    assert town["position"] == {"liv": "MAR0", "tor": "MAR0"}
    assert town["household_id"] == {"liv": 1, "tor": 1}


def test_a_death_in_an_institution_widows_the_spouse_at_home(year):
    town = Town(couple("liv", "tor", (78, 80), 1) | {"eva": person("F", 40, 2)})
    year(town, institution=["tor"])
    year(town, death=["tor"])
    assert town["marital_status"]["liv"] == "widowed"


def test_a_child_turns_25_at_home(year):
    town = Town(couple("anne", "per", (50, 52), 1) | {"siri": child("F", 24, 1, "anne", "per")})
    year(town)
    assert town["position"] == {"anne": "MAR0", "per": "MAR0", "siri": "OTHR"}
    assert town.together("anne", "siri")
    assert town["position_start"]["anne"] == 1991


def test_a_partner_emigrates_with_the_family_and_the_lodger_stays(year):
    town = Town(family() | {"jon": person("M", 30, 1), "eva": person("F", 30, 2)})
    year(town, emigration={"anne": "ABROAD"})
    assert town["position"] == {"jon": "SIN0", "eva": "SIN0"}
    assert len(town.simulation.departed.serial) == 4


def test_two_lone_parents_join_their_families(year):
    persons = {
        "anne": person("F", 35, 1),
        "ola": child("M", 9, 1, "anne"),
        "kari": child("F", 4, 1, "anne"),
    }
    town = Town(persons | {"per": person("M", 38, 2), "nils": child("M", 12, 2, father="per")})
    year(town, union={"anne": "COH3", "per": "COH3"})
    assert town["position"]["anne"] == "COH3"
    assert town.together(*town.ids)
    year(town, marriage=["anne"], birth={"anne": "CHLD"})
    assert town["position"]["per"] == "MAR3"
    assert (town["union_start"]["per"], town["father_id"]["baby"]) == (1991, "per")
    assert (town["children_born"]["anne"], town["children_born"]["per"]) == (3, 2)


def test_half_siblings_are_not_matched(year):
    town = Town(
        {
            "dad": person("M", 60, 1),
            "siri": person("F", 25, 2, father="dad"),
            "nils": person("M", 27, 3, father="dad"),
        }
    )
    year(town, union={"siri": "COH0", "nils": "COH0"})
    assert set(town["position"].values()) == {"SIN0"}
    assert town.simulation.unmatched.sum() == 2


def test_a_son_returns_to_his_mother_who_lives_alone(year):
    town = Town({"anne": person("F", 50, 1), "ola": person("M", 20, 2, mother="anne")})
    year(town, return_home=["ola"])
    assert town["position"] == {"anne": "SIN1", "ola": "CHLD"}


def test_two_women_have_a_child_and_part(year):
    town = Town(
        {"anne": person("F", 33, 1, partner="eva"), "eva": person("F", 35, 1, partner="anne")}
    )
    year(town, birth={"eva": "CHLD"})
    assert town["position"] == {"anne": "MAR1", "eva": "MAR1", "baby": "CHLD"}
    assert town["father_id"]["baby"] is None
    year(town, separation={"anne": "SIN1"})
    assert town["position"] == {"anne": "SIN0", "eva": "SIN1", "baby": "CHLD"}


@pytest.mark.parametrize(("loss", "end"), [("death", "DEAD"), ("institution", "INST")])
def test_of_two_partners_who_both_go_one_is_first_left_alone(year, loss, end):
    town = Town(couple("anne", "per", (85, 88), 1) | {"eva": person("F", 40, 2)})
    year(town, **{loss: ["per", "anne"]})
    log = event_batch(town.simulation, town.simulation.ledger.entries).to_pandas()
    lives = {
        key: list(zip(own["origin"], own["destination"], strict=True))
        for key, own in log.groupby("person_id")
    }
    assert lives == {
        town.ids["per"]: [("MAR0", end)],
        town.ids["anne"]: [("MAR0", "SIN0"), ("SIN0", end)],
    }
