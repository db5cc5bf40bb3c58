"""A policy against a baseline whose multipliers it holds fixed."""

import json
import shutil
import signal
import subprocess
import sys
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kinfold
from kinfold import InputError, LifeCourse
from kinfold.app.run import pipeline
from support.paths import RELEASED
from support.run_files import SMALL, contents, flip_a_bit

MODEL = "norway-1990"
WHOLE = SMALL | {"shards": 1}


def records(folder):
    """The files that a baseline and its unchanged policy have in common."""
    own = ("micro/multipliers", "micro/effects")
    return {name: digest for name, digest in contents(folder).items() if not name.startswith(own)}


def deaths(run, year):
    return set(run.events(year).query("destination == 'DEAD'")["person_id"])


def edit_manifest(path, **entries):
    path.write_text(json.dumps(json.loads(path.read_text()) | entries))


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return kinfold.run(MODEL, out=tmp_path_factory.mktemp("baseline") / "run", **SMALL)


@pytest.fixture
def copy(baseline, tmp_path):
    return shutil.copytree(baseline.path, tmp_path / "baseline")


@pytest.fixture
def refusal(cli, tmp_path, monkeypatch):
    """The error of a command that must stop before the macro stage, and leave nothing behind."""
    monkeypatch.setattr(pipeline, "_execute", lambda *_: pytest.fail("the work has begun"))

    def refused(baseline, *options, model=MODEL):
        usual = ("--out", tmp_path / "policy", "--end", 1995, "--scale", 0.002, "--shards", 2)
        outcome = cli("run", model, "--baseline", baseline, *usual, *options)
        assert (outcome.code, outcome.out) == (2, "")
        assert not list(tmp_path.glob("policy*"))
        return outcome.err

    return refused


def test_an_unchanged_policy_is_its_baseline(baseline, tmp_path):
    policy = kinfold.run(MODEL, out=tmp_path / "run", baseline=baseline, **SMALL)
    assert records(policy.path) == records(baseline.path)
    assert policy.info["baseline"]["paired"] == 1
    assert not policy.read("micro/effects")["difference"].any()


@pytest.mark.slow
def test_a_baseline_may_have_risks_and_simulation_agrees_with_run(tmp_path):
    risks = {"death": lambda p: 1 + p["age"] % 2, "union": lambda p: 1 + p["children_born"]}
    life_course = LifeCourse(risks=risks)
    options = WHOLE | {"life_course": life_course, "replicates": 2}
    with pytest.warns(UserWarning, match="who has an event, and not how many") as caught:
        base = kinfold.run(MODEL, out=tmp_path / "base", **options)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error", category=UserWarning):
        same = kinfold.run(MODEL, out=tmp_path / "same", baseline=base.path, **options)
    assert records(same.path) == records(base.path)

    life_course = LifeCourse(risks=risks | {"birth": lambda p: 1.5})
    options["life_course"] = life_course
    policy = kinfold.run(MODEL, out=tmp_path / "policy", baseline=base, **options)
    simulation = kinfold.Simulation(
        kinfold.project(MODEL, end=1995),
        life_course=life_course,
        scale=SMALL["scale"],
        replicate=1,
        baseline=base,
    )
    while simulation.year < 1995:
        simulation.step()
    pd.testing.assert_frame_equal(simulation.snapshot(), policy.persons(1995, replicate=1))
    pd.testing.assert_frame_equal(simulation.events(), policy.events(1995, replicate=1))
    assert len(simulation.snapshot()) > len(base.persons(1995, replicate=1))


def test_a_simulation_without_a_baseline_warns_once():
    projection = kinfold.project(MODEL, end=1995)
    with pytest.warns(UserWarning, match="give an aligned run as the baseline") as caught:  # noqa: PT031
        life_course = LifeCourse(risks={"death": lambda p: 2, "birth": lambda p: 2})
        simulation = kinfold.Simulation(projection, life_course=life_course, scale=0.001)
        simulation.step()
        simulation.step()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_killed_policy_resumes_with_its_baseline_moved(baseline, copy, tmp_path, cli):
    out = tmp_path / "run"
    arguments = ["run", MODEL, "--out", out, "--end", "1995", "--scale", "0.002", "--shards", "2"]
    arguments += ["--snapshots", SMALL["snapshots"], "--no-report", "--checkpoint-every", "0"]
    program = [sys.executable, "-c", "from kinfold.app.cli import main; main()"]
    with subprocess.Popen([*program, *arguments, "--baseline", copy], cwd=tmp_path) as process:
        while not any(Path(f"{out}.unfinished").glob("micro/events/*/year=1993/*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    assert "the baseline has changed" in cli(*arguments, "--resume").err
    resumed = cli(*arguments, "--resume", "--baseline", copy.rename(tmp_path / "moved"))
    assert (resumed.code, "Resuming" in resumed.err) == (0, True)
    assert records(out) == records(baseline.path)


@pytest.mark.slow
def test_doubling_a_risk_doubles_those_deaths_and_spares_the_others(tmp_path):
    options = {"end": 1995, "scale": 0.2, "snapshots": "1990", "report": False}
    base = kinfold.run(MODEL, out=tmp_path / "base", **options)

    def is_affected(persons):  # young enough for a doubled rate to double the year's chance
        return (persons["age"] < 80) & (persons["person_id"] % 2 == 0)

    persons = base.persons(1990)
    affected = set(persons.loc[is_affected(persons), "person_id"])
    others = set(persons["person_id"]) - affected
    ids = np.array(sorted(affected))
    doubled = LifeCourse(risks={"death": lambda p: 1 + np.isin(p["person_id"], ids)})
    policy = kinfold.run(MODEL, out=tmp_path / "run", baseline=base, life_course=doubled, **options)

    before, after = deaths(base, 1991), deaths(policy, 1991)
    usual = len(before & affected)
    # The added deaths are a Poisson count, and the baseline's count is nearly one.
    assert abs(len(after & affected) - 2 * usual) < 3.5 * np.sqrt(2 * usual) < 0.12 * usual
    assert len(before & after & others) >= 0.99 * len((before | after) & others)


@pytest.mark.slow
def test_another_seed_gives_the_baseline_back(tmp_path):
    options = {"scale": 0.1, "snapshots": "last", "events": False, "report": False}
    base = kinfold.run(MODEL, out=tmp_path / "base", consistency="closed", **options)
    policy = kinfold.run(MODEL, out=tmp_path / "run", baseline=base, seed=1, **options)
    assert policy.info["baseline"]["paired"] == 0
    before, after = (
        run.read("micro/differences").query("year == 2020")["micro"] for run in (base, policy)
    )
    assert (after - before).abs().sum() / 2 < 0.015 * before.sum()
    assert after.sum() == pytest.approx(before.sum(), rel=0.003)


@pytest.mark.slow
def test_a_scenario_added_after_the_baseline_is_a_policy(baseline, norway_folder, tmp_path, cli):
    (norway_folder / "plague.txt").write_text("X(M,SIN0,DEAD) = 3 * X(M,SIN0,DEAD);")
    with (norway_folder / "model.toml").open("a") as file:
        file.write('\n[scenarios.plague]\nformulas = "plague.txt"\ndrop_relations = [66]\n')
    options = ("--end", 1995, "--scale", 0.002, "--shards", 2, "--scenario", "plague")
    out = tmp_path / "run"
    outcome = cli(
        "run", norway_folder, "--out", out, "--baseline", baseline.path, "--no-report", *options
    )
    assert outcome.code == 0
    added = kinfold.effects(out).query("group == 'death'")["difference"].sum()
    assert added > 20_000
    line = next(line for line in outcome.out.splitlines() if line.startswith("death"))
    assert f"{added:+,.0f}" in line.split()
    assert "Nothing was aligned" in outcome.out
    assert "One paired replicate" in outcome.out
    assert "macro" not in outcome.out.replace(str(tmp_path), "")
    assert "lower" not in outcome.out.replace(str(tmp_path), "")


def test_another_model_is_refused(baseline, norway_folder, refusal):
    assert "another model: norway-1990 from 1990" in refusal(baseline.path, model="norway-2011")
    settings, rates = norway_folder / "model.toml", norway_folder / "rates.csv"
    rates.write_text("\n".join(rates.read_text().splitlines()[:-1]))
    assert "rates.csv differs. Write a change" in refusal(baseline.path, model=norway_folder)
    settings.write_text(settings.read_text().replace("end = 2020", "end = 2015"))
    assert "end differs in model.toml" in refusal(baseline.path, model=norway_folder)


def test_rates_that_were_edited_in_python_are_refused(baseline):
    rates = baseline.model.rates.eval("rate = 1.01 * rate")
    with pytest.raises(InputError, match=r"rates\.csv differs"):
        kinfold.Simulation(kinfold.load_model(MODEL, rates=rates), baseline=baseline)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--end", 2000), "the baseline ends in 1995, and this run in 2000"),
        (("--mode", "free"), "cannot be free"),
        (("--consistency", "closed"), "the baseline has consistency relations"),
        (("--stop-after", "macro"), "a baseline is for the micro stage"),
    ],
)
def test_options_that_do_not_fit_are_refused(baseline, refusal, options, cause):
    assert cause in refusal(baseline.path, *options)


def test_the_baseline_is_never_replaced_by_its_policy(copy, refusal):
    before = contents(copy)
    assert "this is the baseline" in refusal(copy, "--out", copy / "micro/..", "--force")
    assert contents(copy) == before


def test_a_run_without_multipliers_is_refused(tmp_path, refusal, copy):
    with zipfile.ZipFile(RELEASED / "formats/format-1.zip") as archive:
        archive.extractall(tmp_path)
    old = tmp_path / "run"
    assert "older format. Run it again" in refusal(old, "--end", 2005, model=old / "model")
    assert "no such folder" in refusal(tmp_path / "nowhere")
    edit_manifest(copy / "run.json", version="9.9")
    assert "are for kinfold 9.9" in refusal(copy)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stop_after": "macro"}, "it stopped after the macro stage"),
        pytest.param({"mode": "free"}, "it is a free run", marks=pytest.mark.slow),
        pytest.param({"baseline": None}, "it has a baseline itself", marks=pytest.mark.slow),
    ],
)
def test_a_run_that_was_not_aligned_is_refused(baseline, tmp_path, request, options, cause):
    options = {"baseline": baseline} if "baseline" in options else options
    other = kinfold.run(MODEL, out=tmp_path / "other", **SMALL, **options)
    assert cause in request.getfixturevalue("refusal")(other.path)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("multipliers/replicate=0/year=1995/part-1.parquet", Path.unlink),
        ("multipliers/replicate=0/year=1993/part-0.parquet", lambda file: file.write_text("no")),
        ("multipliers/replicate=0/year=1991/part-0.parquet", flip_a_bit),
        ("causes.parquet", lambda file: file.write_text("no")),
    ],
)
def test_a_damaged_baseline_is_refused(copy, refusal, name, damage):
    damage(copy / "micro" / name)
    error = refusal(copy)
    assert "the baseline is damaged" in error
    assert str(copy / "micro" / name) in error


def test_an_unfinished_run_of_an_earlier_release_is_not_resumed(tmp_path, cli):
    with zipfile.ZipFile(RELEASED / "formats/format-1.zip") as archive:
        archive.extractall(tmp_path)
    work = (tmp_path / "run").rename(tmp_path / "run.unfinished")
    (work / ".work").mkdir()
    (work / "run.json").rename(work / ".work/plan.json")
    outcome = cli("run", work / "model", "--out", tmp_path / "run", "--end", 2005, "--resume")
    assert outcome.code == 2
    assert "one of kinfold 0.1.0, whose method differs" in outcome.err
    assert (work / "micro").is_dir()
