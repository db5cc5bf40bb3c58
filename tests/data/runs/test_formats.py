"""A sample of each format version must open, whole, in every later kinfold. Never remake one."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import kinfold
from support.paths import RELEASED

SAMPLES = sorted((RELEASED / "formats").glob("format-*.zip"))
TABLES = {"0.1.0": 13, "0.2.0": 16}  # of a run, by the kinfold that wrote it


@pytest.fixture(params=SAMPLES, ids=lambda path: path.stem)
def folder(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_there_is_a_sample():
    assert SAMPLES


def test_the_run_opens_whole(folder):
    run = kinfold.open_run(folder / "run")
    assert len(run.tables) == TABLES[run.info["version"]]
    assert kinfold.check_run(run).empty
    households = kinfold.table(run, unit="households", by="type", year=run.snapshots[-1])
    counted = run.read("micro/households").query("year == year.max()")["households"].sum()
    assert households["households"].sum() == pytest.approx(counted)
    assert kinfold.report(run).stat().st_size > 0


def test_resuming_the_finished_run_prints_its_overview(folder, cli):
    info = kinfold.open_run(folder / "run").info
    options = [f"--{key}={info['options'][key]}" for key in ("end", "scale")]
    outcome = cli("run", folder / "run/model", "--out", folder / "run", "--resume", *options)
    assert (outcome.code, "nothing to resume" in outcome.err) == (0, True)
    assert "Persons in 2005" in outcome.out


def test_the_forecast_opens_whole(folder):
    result = kinfold.open_forecast(folder / "forecast")
    stored = pd.read_parquet(folder / "forecast" / "households.parquet")
    expected = stored.groupby(["path", "year"])["households"].sum()
    np.testing.assert_allclose(result.sample()["value"], expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["run", "scenario-run", "persons-run"])
def test_a_runs_model_gives_the_stored_projection(folder, name):
    run = kinfold.open_run(folder / name)
    options = {key: run.info["options"][key] for key in ("end", "scenario")}
    again = kinfold.project(folder / name / "model", **options)
    stored = run.read("macro/population")
    gaps = stored.assign(gap=again.population["persons"] - stored["persons"])
    if run.info["options"]["consistency"] == "closed" and run.info["version"] == "0.1.0":
        # The link tables came later. They move persons between positions, and hardly otherwise.
        last = gaps.query("year == year.max()")
        assert last["gap"].abs().sum() / 2 < 0.04 * last["persons"].sum()
        assert last.groupby(["sex", "age"])["gap"].sum().abs().sum() < 0.001 * last["persons"].sum()
        gaps = gaps.query("year == year.min()")
    np.testing.assert_allclose(gaps["gap"], 0, atol=0.05)
