"""A policy's effects, against plain pandas and SciPy, and how the report shows them."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

import kinfold
from kinfold.app.report.policies import FIGURES
from support.models import total
from support.report_runs import AWKWARD, AWKWARD_POSITION, household_run, policy_run, report_of

EFFECTS = ["effects", *(name + end for name in FIGURES for end in ("_table", ""))]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Three paired replicates and one more. The baseline has been moved since."""
    folder = tmp_path_factory.mktemp("pair")
    words = {"name": AWKWARD, "label": AWKWARD, "alone": AWKWARD_POSITION}
    base = household_run(folder, 7, replicates=3, report=False, **words)
    policy = policy_run(base, folder / "policy", replicates=4)
    return kinfold.open_run(base.path.rename(folder / "moved")), policy


def test_effects_are_t_intervals_of_the_paired_differences(pair):
    found = kinfold.effects(pair[1], interval=80, cumulative=True).query("year == 2005")
    found = found.set_index(["measure", "group"])
    for key, table, cells in (
        (("households", "total"), "households", {"year": 2005}),
        (("persons", AWKWARD_POSITION), "population", {"year": 2005, "position": AWKWARD_POSITION}),
        (("events", "death"), "causes", {"cause": "death"}),
    ):
        before, after = (
            [total(run.read(f"micro/{table}"), replicate=r, **cells) for r in range(3)]
            for run in pair
        )
        bounds = stats.ttest_rel(after, before).confidence_interval(0.8)
        expected = [np.mean(before), np.mean(after), np.mean(after) - np.mean(before), *bounds]
        assert found.loc[key].tolist() == pytest.approx([2005, *expected])
    assert found.loc[("events", "death"), "lower"] > 0
    assert found.loc[("events", "birth"), ["lower", "upper"]].isna().all()
    stored = pair[1].read("micro/effects")
    assert stored.groupby("replicate")["paired"].all().tolist() == [True, True, True, False]


def test_a_policy_reports_without_its_baseline(pair, tmp_path):
    found = report_of(pair[1], tmp_path)
    assert found.sections[:8] == [*EFFECTS, "findings"]
    text = " ".join(found.text)
    deaths = kinfold.effects(pair[1]).query("group == 'death'")["difference"].sum()
    assert found.text[found.text.index("Deaths") + 1] == f"{deaths:+,.0f}"
    assert "Means of 3 paired replicates" in text
    assert "Left out, with none to pair with: 1 of 4" in text
    assert "mode = aligned" not in text
    assert "not meant to follow its macro stage" in text
    assert AWKWARD in found.text
    assert not found.tags & {"b", "i", "img"}
    assert str(pair[1].path.parent) not in text


def test_a_pair_is_known_by_its_hash(pair, tmp_path):
    base, policy = pair
    found = report_of([policy, base], tmp_path)
    assert found.sections[:8] == [*EFFECTS, "findings"]
    assert found.sections.count("effects") == 1
    assert {"baseline, same", "policy, same"} <= set(found.text)

    stranger = shutil.copytree(base.path, tmp_path / "stranger")
    options = base.info["options"] | {"seed": 5}
    (stranger / "run.json").write_text(json.dumps(base.info | {"options": options}))
    assert report_of([stranger, policy], tmp_path).sections[0] == "comparison"
    with pytest.raises(kinfold.InputError, match="needs a run with a baseline"):
        kinfold.plot([stranger, policy], name="event_effects")


def test_the_figure_has_a_line_and_a_band_for_each_policy(pair, tmp_path):
    base, policy = pair
    second = shutil.copytree(policy.path, tmp_path / "second")
    figure = kinfold.plot([base, policy, second], name="person_effects")
    assert [trace.name for trace in figure.data[2::3]] == ["policy", "second"]
    rows = kinfold.effects(policy).query("measure == 'persons' and group == 'total'")[1:]
    for trace, column in zip(figure.data[:3], ("lower", "upper", "difference"), strict=True):
        assert trace.y[1:] == pytest.approx(rows[column].fillna(rows["difference"]), abs=0.05)
    assert kinfold.plot(policy).layout.title.text == "The effect on households over time"


@pytest.mark.parametrize(
    ("options", "said"),
    [({}, "One paired replicate"), ({"seed": 1, "replicates": 2}, "are not paired")],
)
@pytest.mark.slow
def test_there_are_no_intervals_without_two_pairs(pair, tmp_path, options, said):
    policy = policy_run(pair[0], tmp_path / "policy", **options)
    found = kinfold.effects(policy)
    assert found["difference"].any()
    assert found[["lower", "upper"]].isna().all(axis=None)
    text = " ".join(report_of(policy, tmp_path).text)
    assert said in text
    assert "95%" not in text


def test_effects_need_a_baseline(pair):
    with pytest.raises(kinfold.InputError, match="has no baseline"):
        kinfold.effects(pair[0])
    with pytest.raises(kinfold.InputError, match="between 0 and 100"):
        kinfold.effects(pair[1], interval=100)
