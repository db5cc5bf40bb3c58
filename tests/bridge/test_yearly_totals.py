import shutil

import numpy as np
import pytest

import kinfold
from kinfold.data.folder_kinds import BUNDLED
from support.models import total, write_model

BIRTHS = np.array([60, 63, 57, 61, 59])
DEATHS = np.array([46, 42, 45, 49, 43])
NET_MIGRATION = np.array([8000, 12000, 5000, 9000, 6000])


def with_totals(folder, first, **columns):
    rows = zip(range(first, first + 5), *columns.values(), strict=True)
    lines = [",".join(map(str, row)) for row in [("year", *columns), *rows]]
    (folder / "years.csv").write_text("\n".join(lines))
    settings = folder / "model.toml"
    settings.write_text('yearly_totals = "years.csv"\n' + settings.read_text())
    return folder


def by_year(frame, which):
    return frame.query(which).groupby("start")["events"].sum().to_numpy()


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    folder = shutil.copytree(BUNDLED / "norway-1990", tmp_path_factory.mktemp("years") / "norway")
    with_totals(folder, 1991, births=BIRTHS, deaths=DEATHS, net_migration=NET_MIGRATION)
    macro = kinfold.project(folder, consistency="closed", end=1995)
    return macro, kinfold.graduate(macro)


def test_births_and_deaths_are_in_proportion_and_migration_keeps_its_differences(stages):
    macro, bridge = (stage.events for stage in stages)
    for which, figures in (("kind == 'B'", BIRTHS), ("destination == 'DEAD'", DEATHS)):
        expected = by_year(macro, which) * figures / figures.sum()
        np.testing.assert_allclose(by_year(bridge, which), expected, atol=0.5)
    expected = total(macro, kind="N") / 5 + NET_MIGRATION - 8000
    np.testing.assert_allclose(by_year(bridge, "kind == 'N'"), expected, atol=0.5)


def test_more_deaths_make_more_widows_and_no_more_separations(stages):
    macro, causes = stages[0].causes, stages[1].causes
    for sex, other in ("FM", "MF"):
        couples = "origin == 'MAR0' and sex =="
        lost = by_year(causes, f"{couples} '{other}' and cause in ('death', 'institution')")
        widowed = by_year(causes, f"{couples} '{sex}' and cause == 'widowhood'")
        np.testing.assert_allclose(widowed, lost, atol=0.5)
    separations = by_year(causes, "cause == 'separation'")
    assert separations.sum() == pytest.approx(by_year(macro, "cause == 'separation'")[0])
    assert np.abs(np.diff(np.log(separations), 3)).max() < 0.02


def test_institutions_keep_their_places_in_every_year(stages):
    residents = stages[1].population.query("position == 'INST'").groupby("year")["persons"].sum()
    np.testing.assert_allclose(residents, residents.iloc[0], atol=0.5)


def migration(folder, figures, emigration=0):
    rates = [f"X,F,{age},A,ABROAD,{emigration}" for age in range(0, 45, 5)]
    population = [f"F,{age},A,1000" for age in range(0, 45, 5)]
    write_model(folder, population=population, rates=rates, immigration=["F,20,A,500"])
    bridge = kinfold.graduate(kinfold.project(with_totals(folder, 2001, net_migration=figures)))
    return np.diff(bridge.stocks.sum(axis=(1, 2, 3))), bridge.notes


def test_emigration_gives_a_year_of_net_loss(tmp_path):
    figures = np.array([200, -250, 0, 100, -50])
    net, notes = migration(tmp_path, figures, emigration=0.01)
    np.testing.assert_allclose(net - net.mean(), figures, atol=0.01)
    assert not notes


def test_differences_that_no_migrants_can_give_are_shrunk_with_a_note(tmp_path):
    # The second year keeps 5 of its 100 immigrants, so it can fall by 95 of the 200 asked.
    net, notes = migration(tmp_path, [300, -100, 100, 100, 100])
    np.testing.assert_allclose(net, [194, 6, 100, 100, 100], atol=0.01)
    assert "2001-2005" in notes[0]
    assert "47%" in notes[0]
