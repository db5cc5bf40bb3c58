"""A model before its calibration: the jump-off, and Norway's rates scaled to keep its shares."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sources import households, in_the_text
from steps import MODELS

import kinfold
from kinfold.data.inputs.age_bands import AGES
from kinfold.data.inputs.un_series import find_country
from kinfold.data.model.loading import model_outline
from kinfold.data.space import FEMALE, SEXES, Floats
from kinfold.data.states.templates import POSITIONS, STEP, template_space

SHAPE = "norway-2011"
NORWAYS_EVENTS = Path(__file__).parents[1] / "norway_2011" / "inputs" / "ssb-events-2010.csv"
SPACE = template_space(7)
CHLD, SIN0, COH, MAR, SINC, OTHR, INST = range(7)
COUPLES = [COH, MAR]
LONE_PARENT_LIMIT = 75
# Denmark's, in section 4. Finland's are not printed, and are assumed to be as many.
RESIDENTS = 40_000
RAKING_ROUNDS = 500


def _norwegian_shares(institution_age: int) -> Floats:
    """By (sex, age group, position), in the paper's definitions."""
    donor = kinfold.load_model(SHAPE)
    within = [
        [POSITIONS[own].members[0] in POSITIONS[group].members for group in SPACE.positions]
        for own in donor.positions
    ]
    stocks = donor.stocks @ np.array(within, dtype=float)
    for ages, position in (
        (SPACE.ages < institution_age, INST),
        (SPACE.ages >= LONE_PARENT_LIMIT, SINC),
    ):
        stocks[:, ages, OTHR] += stocks[:, ages, position]
        stocks[:, ages, position] = 0
    return stocks / stocks.sum(axis=2, keepdims=True)


def jump_off(name: str, outline: kinfold.Model) -> tuple[Floats, Floats]:
    """Persons by (sex, age group, position), raked to the printed totals; and by single age."""
    assert outline.meanings is not None
    settings, text = outline.meanings.settings, in_the_text(name)
    homes = households(name, "observed").iloc[0]
    single = find_country(text["country"]).population(outline.start)
    ages = np.add.reduceat(single, SPACE.ages, axis=1)[..., None]
    persons = _norwegian_shares(settings.institution_age) * ages

    totals = np.zeros(len(SPACE.positions))
    totals[[SIN0, SINC]], totals[COUPLES] = homes[["SIN0", "SIN+"]], 2 * homes[["COH", "MAR"]]
    totals[OTHR] = settings.other_size * homes["OTHR"]
    totals[CHLD] = text["first_mean_size"] * homes["all"] - totals.sum()
    totals[INST] = RESIDENTS
    covered = totals.sum() / ages.sum()
    for _ in range(RAKING_ROUNDS):
        persons *= covered * ages / persons.sum(axis=2, keepdims=True)
        persons *= totals / persons.sum(axis=(0, 1))
        partners = persons[..., COUPLES].sum(axis=1, keepdims=True)
        persons[..., COUPLES] *= totals[COUPLES] / 2 / partners
    return persons, covered * single


def _separations(married_women: float, year: int) -> pd.DataFrame:
    """Assumed: as many for each couple as in Norway. Shares alone would leave a third of that."""
    donor = kinfold.load_model(SHAPE).population.query("sex == 'F'")
    couples = donor.loc[donor["position"].str.startswith("MAR"), "persons"].sum()
    events = pd.read_csv(NORWAYS_EVENTS).query("event == 'marital_separations'")
    return events.assign(year=year, total=events["total"] * married_women / couples)


def _by_age(values: Floats, column: str) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([SEXES, range(AGES)], names=["sex", "age"])
    return pd.Series(values.ravel(), cells).reset_index(name=column)


def starting_model(name: str) -> tuple[kinfold.Model, pd.DataFrame]:
    """The shipped settings and relations with the recipe's own tables, and the single ages."""
    file = MODELS / name / "model.toml"
    outline, country = model_outline(file.read_bytes(), str(file)), in_the_text(name)["country"]
    assert outline.meanings is not None
    persons, single = jump_off(name, outline)
    keys = [SEXES, map(SPACE.age_label, SPACE.ages), SPACE.positions]
    cells = pd.MultiIndex.from_product(keys, names=["sex", "age", "position"])

    # The paper follows official forecasts, which knew nothing of the later fall in fertility and
    # the waves of migration. So those of the first five years hold.
    years = np.arange(outline.start, outline.end) + 1
    first = find_country(country).demography(years[:STEP])
    fertility = pd.DataFrame({"age": range(AGES), "rate": first.fertility.mean(axis=0)})
    migration = _by_age(first.migration.mean(axis=0), "persons")
    every_year = pd.DataFrame({"year": years})
    with tempfile.TemporaryDirectory() as scratch:
        made = kinfold.new_model(
            Path(scratch, name),
            start=outline.start,
            end=outline.end,
            positions=len(SPACE.positions),
            institution_age=outline.meanings.settings.institution_age,
            population=pd.Series(persons.ravel(), cells).reset_index(name="persons"),
            country=country,
            fertility=every_year.merge(fertility.query("rate > 0"), how="cross"),
            migration=every_year.merge(migration, how="cross"),
            events=_separations(persons[FEMALE, :, MAR].sum(), outline.start),
        ).model
    tables = {key: getattr(made, key) for key in ("population", "rates", "immigration")}
    renamed = {key: table.astype(object).replace("SINC", "SIN+") for key, table in tables.items()}
    return kinfold.load_model(file.parent, **renamed), _by_age(single, "persons").round(1)
