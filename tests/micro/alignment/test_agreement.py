"""Under closed consistency, the people follow the macro stage and the bridge."""

import numpy as np
import pytest

import kinfold

pytestmark = pytest.mark.slow


def elsewhere(cells):
    return cells["difference"].abs().sum() / 2 / cells["macro"].sum()


@pytest.mark.parametrize(("model", "end"), [("norway-1990", 2020), ("norway-2011", 2041)])
def test_an_aligned_run_agrees_after_thirty_years(tmp_path, model, end):
    options = {"consistency": "closed", "end": end, "scale": 0.25, "snapshots": "last"}
    run = kinfold.run(model, out=tmp_path / "run", events=False, report=False, **options)
    cells = run.read("micro/differences").query("year == @end")
    assert elsewhere(cells) < 0.005
    totals = cells.groupby(["sex", "position"])[["macro", "difference"]].sum()
    assert (totals["difference"].abs() <= np.maximum(0.02 * totals["macro"], 3000)).all()
    by_age = cells.groupby(["sex", "age"])[["macro", "difference"]].sum().query("macro > 20_000")
    assert (by_age["difference"].abs() < 0.003 * by_age["macro"]).all()
    causes = run.read("micro/causes").groupby("cause")[["expected", "events"]].sum()
    np.testing.assert_allclose(causes["events"], causes["expected"], rtol=0.03, atol=1)
    assert kinfold.check_run(run).empty


def test_the_mean_of_free_runs_is_near_the_macro_stage(tmp_path):
    options = {"mode": "free", "scale": 0.1, "replicates": 4, "snapshots": "last", "events": False}
    run = kinfold.run(
        "norway-1990", out=tmp_path / "run", consistency="closed", report=False, **options
    )
    cells = run.read("micro/differences").query("year == 2020")
    assert elsewhere(cells.groupby(["sex", "age", "position"]).sum()) < 0.02
