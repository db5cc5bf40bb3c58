"""Whatever undoes a scenario's change is told to the user."""

import pandas as pd
import pytest

import kinfold

DOUBLED = "[scenarios.s]\nrates = [{{ {}, scale = 2 }}]"


@pytest.fixture
def changed(tmp_path):
    """A bundled model with more lines in model.toml, and other files' text edited."""

    def write(extra, name="marital-status", **edits):
        kinfold.load_model(name).save(folder := tmp_path / "model")
        (folder / "s.txt").write_text(edits.pop("formulas", ""))
        with (folder / "model.toml").open("a") as file:
            file.write(f"\n{extra}\n")
        for stem, edit in edits.items():
            (path,) = folder.glob(f"{stem}.*")
            path.write_text(edit(path.read_text("utf-8")), "utf-8")
        return folder

    return write


def notes(folder, scenario="s", **options):
    return " ".join(kinfold.project(folder, scenario=scenario, **options).notes)


@pytest.mark.parametrize(("right", "is_total"), [("40000", True), ("0", False)])
def test_net_migration_is_a_total(changed, right, is_total):
    net = f"N(T,ABROAD,NEVR..WIDO) - X(T,NEVR..WIDO,ABROAD) = {right}; {{net}}\n"
    folder = changed(DOUBLED.format("origin = 'ABROAD'"), relations=lambda text: net + text)
    assert ("relation net fixes a total" in notes(folder)) == is_total


@pytest.mark.parametrize(("destination", "follows"), [("WIDO", True), ("DEAD", False)])
def test_widowhood_follows_deaths(changed, destination, follows):
    folder = changed(DOUBLED.format(f"destination = '{destination}'"))
    assert ("PASSIVE" in notes(folder)) == follows


def test_closed_consistency_names_what_it_overrides(changed):
    folder = changed(
        DOUBLED.format("origin = 'MAR0', destination = 'MAR1'"),
        "norway-1990",
        model=lambda text: text.replace("closed_keeps", "# closed_keeps"),
    )
    options = {"consistency": "closed", "end": 1995}
    assert "MAR0 to MAR1 follow their births" in notes(folder, **options)
    assert "relation 67 is not in closed_keeps" in notes(folder, "high", **options)
    assert notes("norway-1990", "high", **options) == ""


def test_a_model_with_relations_may_choose_closed_consistency(changed):
    chosen = "[consistency]\ndefault = 'closed'"
    folder = changed("", "norway-1990", model=lambda text: text.replace("[consistency]", chosen))

    def persons(model, **options):
        return kinfold.project(model, end=1995, **options).population["persons"].tolist()

    assert persons(folder) == persons("norway-1990", consistency="closed")
    assert persons(folder) != persons(folder, consistency="relations") == persons("norway-1990")


def test_a_formula_that_lapses_past_the_end(changed):
    formula = "Y(1..4) X(M,NEVR,DEAD) = 0.5 * X(M,NEVR,DEAD);"
    folder = changed("[scenarios.s]\nformulas = 's.txt'", formulas=formula)
    assert notes(folder) == ""
    assert "row 1: this formula ends in 2020" in notes(folder, end=2025)


@pytest.mark.parametrize("base", ["fixed", "variable", "recursive"])
def test_a_base_that_discards_later_rates(changed, base):
    late = "[scenarios.late]\nrates = [{ destination = 'DIVO', scale = { 2005 = 2 } }]"
    own = f"[scenarios.s]\nbased_on = 'late'\nformulas = 's.txt'\nformula_base = '{base}'"
    folder = changed(f"{late}\n{own}", formulas="X(M,NEVR,DEAD) = X(M,NEVR,DEAD);")
    assert ("are not used" in notes(folder)) == (base != "variable")


def test_drawn_rates_refuse_a_base_that_would_discard_them(changed, tmp_path):
    own = "[scenarios.s]\nformulas = 's.txt'\nformula_base = 'fixed'"
    folder = changed(own, "norway-1990", formulas="X(M,SIN0,DEAD) = X(M,SIN0,DEAD);")
    with pytest.raises(kinfold.InputError, match="would undo the drawn rates"):
        kinfold.forecast(folder, scenario="s", draw="rates", end=1995, out=tmp_path / "f")


def test_a_profile_passes_on_its_projections_notes(changed):
    folder, profile = changed(DOUBLED.format("kind = 'B'")), pd.DataFrame({"participation": [1]})
    with pytest.warns(UserWarning, match="fixes a total"):
        kinfold.apply_profile(folder, profile=profile, scenario="s")
