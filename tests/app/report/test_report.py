"""The report's numbers against plain pandas and closed forms, and its page as text."""

import shutil
from html import escape, unescape

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pyarrow.parquet as pq
import pytest
from scipy.spatial.distance import pdist

import kinfold
from kinfold.app.report import families, page, records
from kinfold.app.report.contents import NEEDS, figure_makers
from kinfold.app.report.rates import _state_words, adjustments
from kinfold.app.report.reports import write_report
from kinfold.app.report.style import position_looks, regular
from support.households import POSITIONS, empty_model
from support.models import total, write_model
from support.report_runs import (
    AWKWARD,
    AWKWARD_POSITION,
    Page,
    awkward_run,
    household_run,
    report_of,
)
from support.run_files import reseal

RECORD_FIGURES = ["sizes", "oldest_youngest", "couples"]
LIVES = ["lives", "parity", "birth_intervals", "separations", "leaving_home", "kin", "timelines"]


def households_of(run, year):
    members = run.persons(year).groupby("household_id")
    return members.agg(
        size=("age", "size"),
        oldest=("age", "max"),
        youngest=("age", "min"),
        weight=("weight", "max"),
    )


def grid_of(figure):
    """A heat map by the middle ages of its cells, as (x, y)."""
    heat = figure.data[0]
    return pd.DataFrame(heat.z, heat.y, heat.x).unstack().dropna()


def middle(ages):
    return ages.clip(upper=100) // 5 * 5 + 2.0


def toy_run(folder, *, relations="X(F,A,DEAD) = 100;", extra="", **options):
    model = write_model(
        folder / "model",
        population=["F,20,A,1000", "M,20,A,1000"],
        rates=["X,F,20,A,DEAD,0.01", "I,M,20,A,B,0.1"],
        relations=relations,
        extra=extra,
    )
    return kinfold.run(model, out=folder / "run", **{"stop_after": "macro"} | options)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    return awkward_run(tmp_path_factory.mktemp("awkward"))


def test_full_report_has_every_section_and_the_findings(small_run, tmp_path):
    found = report_of(small_run, tmp_path)
    figures = [name for name in NEEDS if name != "positions"]
    assert found.sections == ["findings", *figures, "provenance"]
    assert len(found.figures) == len(figures) - 1  # lives has only words
    persons, households = (small_run.read(f"macro/{t}") for t in ("population", "households"))
    private = total(persons, year=2000) - total(persons, year=2000, position="INST")
    elderly = total(persons[persons["age"] >= 65], year=2000, position="SIN0")
    for label, value in {
        "Households": f"{total(households, year=2000):,.0f}",
        "Persons": f"{total(persons, year=2000):,.0f}",
        "Mean household size": f"{private / total(households, year=2000):.2f}",
        "Aged 65+, living alone": f"{elderly:,.0f}",
    }.items():
        assert found.text[found.text.index(label) + 1] == value
    assert any("The position of a child ends at 25" in text for text in found.text)
    assert any("scale = " in text for text in found.text)
    assert small_run.info["inputs"]["rates.csv"] in found.text
    assert str(small_run.path.parent) not in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_households_and_pyramid_show_the_tables(small_run):
    areas = {trace.name: trace for trace in kinfold.plot(small_run).data}
    households = small_run.read("macro/households")
    expected = [total(households, year=year, type="MAR2") for year in (1990, 1995, 2000)]
    assert areas["married, 2 children"].y == pytest.approx(expected, abs=0.05)

    pyramid = kinfold.plot(small_run.path, name="pyramid")
    assert [step.label for step in pyramid.layout.sliders[0].steps][::5] == ["1990", "1995", "2000"]
    stocks = small_run.read("bridge/population")
    bars = {
        (t.xaxis, t.name): f.x for t, f in zip(pyramid.data, pyramid.frames[3].data, strict=True)
    }
    for side, sex in ("x", "M"), ("x2", "F"):
        alone = stocks.query(f"year == 1993 and sex == '{sex}' and position == 'SIN0'")
        expected = alone.groupby(alone["age"].clip(upper=100))["persons"].sum()
        assert bars[side, "living alone"] == pytest.approx(expected.tolist(), abs=0.5)
    colours = {trace.name: trace.marker.color for trace in pyramid.data}
    assert all(colours[name] == area.fillcolor for name, area in areas.items())


def test_record_figures_agree_with_pandas(small_run):
    households = households_of(small_run, 2000)
    sizes = households.groupby(households["size"].clip(upper=6))["weight"].sum()
    assert kinfold.plot(small_run, name="sizes").data[-1].y == pytest.approx(sizes.tolist(), abs=1)

    ages = households.groupby([middle(households["oldest"]), middle(households["youngest"])])
    drawn = grid_of(kinfold.plot(small_run, name="oldest_youngest"))
    assert drawn.to_dict() == pytest.approx(ages["weight"].sum().to_dict(), abs=0.01)

    persons = small_run.persons(2000)
    pairs = persons.query("sex == 'F'").merge(
        persons.query("sex == 'M'"), left_on="partner_id", right_on="person_id"
    )
    ages = pairs.groupby([middle(pairs["age_x"]), middle(pairs["age_y"])])
    drawn = grid_of(kinfold.plot(small_run, name="couples"))
    assert drawn.to_dict() == pytest.approx(ages["weight_x"].sum().to_dict(), abs=0.01)


def test_a_large_snapshot_is_sampled_by_whole_households(small_run, monkeypatch):
    monkeypatch.setattr(records, "MOST_RECORDS", 3000)
    one_in = -(-len(small_run.persons(2000)) // 3000)
    households = households_of(small_run, 2000)
    counts = households["size"].clip(upper=6).value_counts().sort_index().to_numpy()
    sizes = figure_makers(small_run)["sizes"]()
    drawn = np.array(sizes.figure["data"][-1]["y"]) / households["weight"].max()
    assert (abs(drawn - counts) < 4 * np.sqrt(counts * (one_in - 1))).all()
    assert abs(drawn - counts).max() > 1
    assert f"about one in {one_in}" in sizes.text


def test_macro_against_micro_averages_the_replicates(small_run):
    macro, micro = kinfold.plot(small_run, name="macro_micro").data
    row = micro.y.index("living alone")
    simulated = [
        total(small_run.read("micro/population"), year=2000, position="SIN0", replicate=replicate)
        for replicate in (0, 1)
    ]
    expected = total(small_run.read("macro/population"), year=2000, position="SIN0")
    assert macro.x[row] == pytest.approx(expected, rel=1e-4)
    assert micro.x[row] == pytest.approx(np.mean(simulated), abs=0.1)
    assert micro.customdata[row] == pytest.approx(np.ptp(simulated) / 2, abs=0.1)


def test_households_are_counted_alike_in_macro_and_micro(small_run):
    real = total(small_run.read("micro/households"), year=2000) / 2
    persons = small_run.read("micro/population").query("year == 2000").groupby("position")
    meanings = small_run.model.meanings
    alike = persons["persons"].sum()[list(meanings.positions)] @ meanings.households_per_person / 2
    text = figure_makers(small_run)["macro_micro"]().text
    assert f"{alike:,.0f} in micro. Counted one by one, the simulated ones are {real:,.0f}." in text


def test_the_bridge_shows_widowhood_apart_from_separation(small_run):
    figure = kinfold.plot(small_run, name="bridge")
    labels = [button.label for button in figure.layout.updatemenus[0].buttons]
    flow = "Women: married, no children → living alone"
    assert flow not in labels
    widowhood, separation = (
        [dict(zip(line.x, line.y, strict=True)) for line in figure.frames[index].data]
        for index in (labels.index(f"{flow}, by {end}") for end in ("widowhood", "separation"))
    )
    rates = small_run.read("macro/rates").query("start == 1990 and sex == 'F' and age == 55")
    both = total(rates, origin="MAR0", destination="SIN0")
    assert widowhood[0][60] + separation[0][60] == pytest.approx(both, abs=2e-6)
    for stage in (0, 1):
        assert widowhood[stage][75] > 3 * separation[stage][75]
        assert separation[stage][30] > 3 * widowhood[stage][30]


def test_sample_families_are_the_records(small_run):
    figure = kinfold.plot(small_run, name="families")
    years, ties = figure.layout.xaxis.ticktext, figure.layout.yaxis
    ties = dict(zip(ties.tickvals, ties.ticktext, strict=True))
    words = {look.words: name for name, look in position_looks(small_run.model).items()}
    cells = pd.DataFrame(
        [
            (int(years[round(left + 0.5)]), row, int(person), int(age), words[trace.name])
            for trace in figure.data
            for left, row, person, age in zip(
                trace.base, trace.y, trace.customdata, trace.text, strict=True
            )
        ],
        columns=["year", "row", "person_id", "age", "position"],
    )
    persons = pd.concat(small_run.persons(int(year)).assign(year=int(year)) for year in years)
    drawn = cells.merge(persons).sort_values("row")
    assert len(drawn) == len(cells)
    drawn["tie"] = drawn["row"].map(ties)
    drawn["woman"] = drawn["person_id"].where(drawn["tie"].str.contains("Woman")).ffill()
    assert drawn["woman"].nunique() == 4
    for (year, _), home in drawn.groupby(["year", "woman"]):
        members = persons[persons["household_id"].isin(home["household_id"].iloc[:1])]
        assert set(home["person_id"]) == set(members.loc[members["year"] == year, "person_id"])
    children = drawn[drawn["tie"].isin(["daughter", "son"])]
    assert len(children)
    assert (children["mother_id"] == children["woman"]).all()
    assert ((children["sex"] == "M") == (children["tie"] == "son")).all()


@pytest.mark.parametrize(("scenario", "given"), [(None, 0.01), ("worse", 0.04), ("formula", 0.03)])
def test_consistency_is_measured_against_the_scenarios_rates(tmp_path, scenario, given):
    extra = """
        [[scenarios.worse.rates]]
        destination = "DEAD"
        scale = 4
        [scenarios.formula]
        formulas = "formulas.txt"
    """
    (tmp_path / "model").mkdir()
    (tmp_path / "model/formulas.txt").write_text("X(F,A,DEAD) = 3 * X(F,A,DEAD);")
    run = toy_run(tmp_path, extra=extra, scenario=scenario)
    adjusted = -np.log(1 - 100 / 1000) / 5
    figure = kinfold.plot(run, name="consistency")
    assert [note.text for note in figure.layout.annotations] == ["Women: A → dead"]
    assert figure.data[0].x == pytest.approx([adjusted / given - 1], abs=1e-4)
    expected = 1000 * (1 - np.exp(-5 * given))
    assert adjustments(run).loc[2000, "X", "F", "A", "DEAD"]["events"] == pytest.approx(expected)


def test_relations_that_hold_already_adjust_nothing(tmp_path):
    run = toy_run(tmp_path, relations="X(F,A,DEAD) = X(F,A,DEAD);")
    assert "The relations left every input rate as it was." in report_of(run, tmp_path).text
    with pytest.raises(kinfold.InputError, match="nothing to draw"):
        kinfold.plot(run, name="consistency")


def test_bridge_curve_of_a_constant_rate_is_that_rate(tmp_path):
    ages = range(0, 65, 5)
    model = write_model(
        tmp_path / "model",
        open_age=60,
        population=[f"F,{age},A,1000" for age in ages],
        rates=[f"I,F,{age},A,B,0.1" for age in ("newborn", *ages)],
    )
    steps, curve = kinfold.plot(kinfold.run(model, out=tmp_path / "run"), name="bridge").data
    assert dict(zip(steps.x, steps.y, strict=True)) == dict.fromkeys(range(5, 65, 5), 0.1)
    assert curve.x[0] == 1
    assert curve.y == pytest.approx([0.1] * len(curve.y), rel=0.01)


@pytest.mark.parametrize(
    ("options", "figures"),
    [
        ({"stop_after": "macro"}, []),
        ({"stop_after": "bridge"}, ["bridge"]),
        (
            {"snapshots": "last", "events": False},
            [*RECORD_FIGURES, "macro_micro", "bridge", "families", *LIVES],
        ),
    ],
)
def test_a_run_gets_the_figures_that_it_has_tables_for(tmp_path, options, figures):
    found = report_of(household_run(tmp_path, 9, **options), tmp_path)
    assert found.sections == ["findings", "households", "pyramid", *figures, "provenance"]


def test_a_model_without_meanings_shows_persons(tmp_path):
    found = report_of(toy_run(tmp_path), tmp_path)
    assert found.sections == ["findings", "positions", "pyramid", "consistency", "provenance"]
    assert found.text[found.text.index("Persons") + 1] == "1,900"
    assert not any("scale = " in text or "a child ends" in text for text in found.text)


def test_emigration_is_called_so_whatever_its_label():
    model = kinfold.load_model("netherlands-1985")
    assert [_state_words(model)[name] for name in ("DEAD", "REST")] == ["dead", "abroad"]


def test_families_are_followed_at_equal_steps():
    assert regular(range(2011, 2052, 5), 7) == [2011, 2021, 2031, 2041, 2051]
    assert regular(range(1985, 2051, 5), 7) == [1985, 2000, 2015, 2030, 2045, 2050]
    assert regular(range(1990, 2021, 5), 2) == [1990, 2020]
    assert regular([2020], 7) == [2020]


def test_a_mothers_partner_stays_a_stepfather_after_her_death():
    her = records.Record(2000, 1, 9, "F", 20, "CHLD", None, mother_id=2, father_id=3)
    partnered = records.Record(2000, 4, 9, "M", 50, "COH1", 2, None, None)
    widowed = partnered._replace(year=2005, partner_id=None)
    assert families._tie([partnered, widowed], [her]) == "stepfather"
    assert families._tie([partnered._replace(person_id=3)], [her]) == "father"
    assert families._tie([widowed], [her]) == "other"


@pytest.mark.slow
def test_shards_with_long_ids_give_the_same_figures(awkward, tmp_path):
    copy = shutil.copytree(awkward.path, tmp_path / "run")
    for file in list(copy.glob("micro/persons/*/*/*.parquet")):
        table = pq.read_table(file, partitioning=None)
        frame = table.to_pandas(types_mapper=pd.ArrowDtype)
        frame[[name for name in frame if name.endswith("_id")]] += 2**60
        file.unlink()
        for shard in (0, 1):
            frame.iloc[shard::2].to_parquet(file.with_name(f"part-{shard}.parquet"), index=False)
    reseal(copy)
    for name in ("oldest_youngest", "couples"):
        drawn = grid_of(kinfold.plot(copy, name=name))
        assert drawn.equals(grid_of(kinfold.plot(awkward, name=name)))
    shown = {
        int(id_) for trace in kinfold.plot(copy, name="families").data for id_ in trace.customdata
    }
    assert len(shown) >= 3
    assert shown <= set(kinfold.open_run(copy).persons(2000)["person_id"]) | set(
        kinfold.open_run(copy).persons(2005)["person_id"]
    )


@pytest.mark.parametrize("count", POSITIONS)
def test_every_position_has_its_own_words_and_colour(count):
    looks = position_looks(empty_model(count))
    words, colours = map(set, zip(*looks.values(), strict=True))
    assert len(words) == len(colours) == count
    assert looks["SIN0"] == position_looks(empty_model(15))["SIN0"]
    expected = {
        15: {"COH3": "cohabiting, 3+ children"},
        11: {
            "CMAR": "child of a married couple",
            "C1PA": "child of a lone parent",
            "NFRA": "lodger",
        },
        9: {"MAR+": "married, with children", "COH0": "cohabiting, no children"},
        7: {"COH": "cohabiting", "SIN+": "lone parent", "INST": "in an institution"},
    }[count]
    assert {name: looks[name].words for name in expected} == expected


@pytest.mark.parametrize("count", POSITIONS)
def test_colours_stay_apart_under_colour_blindness(count):
    # Machado, Oliveira and Fernandes (2009): full protanopia, deuteranopia and tritanopia
    visions = [
        np.eye(3),
        [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.0520]],
        [[0.3673, 0.8606, -0.2280], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]],
        [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
    ]
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    looks = position_looks(empty_model(count)).values()
    colours = [*(look.colour for look in looks), "#ffffff"]  # and from the page
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    for vision in visions:
        xyz = to_xyz @ np.clip(vision @ linear, 0, 1)
        x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
        cielab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
        assert pdist(cielab).min() > 10  # about 2 is just noticeable


def test_several_runs_are_compared(small_run, tmp_path):
    toy = toy_run(tmp_path)
    figure = kinfold.plot([small_run, toy])
    assert [trace.name for trace in figure.data] == ["norway-1990", "toy"]
    labels = [button.label for button in figure.layout.updatemenus[0].buttons]
    assert figure.frames[labels.index("Persons")].data[1].y == pytest.approx((2000, 1900))
    found = report_of([toy, toy.path], tmp_path)
    assert found.sections[:3] == ["comparison", "scenarios", "findings"]
    assert found.sections.count("provenance") == 2
    assert {"1: no scenario", "2: no scenario"} <= set(found.text)


def test_users_text_stays_text(awkward, tmp_path):
    for runs in awkward, [awkward, toy_run(tmp_path)]:
        found = report_of(runs, tmp_path)
        assert not found.tags & {"b", "i", "img"}
        assert f"same: {AWKWARD}" in found.text  # the scenario and its description
        # Plotly reads markup in its own strings, so they are escaped once more.
        names = {trace.get("name", "") for figure in found.figures for trace in figure["data"]}
        assert AWKWARD in map(unescape, names)
        assert not any(set(name) & set("<>$") for name in names)


def test_notebooks_show_users_text_as_text(awkward):
    for shown in awkward, awkward.model, kinfold.project(awkward.model):
        found = Page(shown._repr_html_())
        assert not found.tags & {"i", "img", "script"}
        assert any(AWKWARD in text for text in found.text)
        assert AWKWARD_POSITION in found.text
    assert f"{total(awkward.read('macro/households'), year=2005):,.0f}" in awkward._repr_html_()


def test_the_page_takes_any_plotly_figure():
    figure = go.Figure(go.Scatter(x=[1, 2], y=[3, 4], name="</script>"))
    html = page.build_page(AWKWARD, "", {"fan": page.Section("Fan", "", figure)})
    assert Page(html).figures[0]["data"][0]["name"] == "</script>"
    assert f"<h1>{escape(AWKWARD)}</h1>" in html


def test_command_replaces_a_report_and_no_other_file(cli, tmp_path, monkeypatch):
    run = toy_run(tmp_path)
    write_report([run], run.path / "report.html")
    assert cli("report", run.path) == (0, f"{run.path / 'report.html'}\n", "")
    monkeypatch.chdir(tmp_path)
    assert cli("report", run.path, run.path).out == "report.html\n"
    assert "2 runs compared" in Page((tmp_path / "report.html").read_text(encoding="utf-8")).text

    (tmp_path / "notes.html").write_text("mine")
    for arguments, cause in (
        (["run", "--out", "notes.html"], "left alone"),
        (["run", "--out", "notes.html/report.html"], "cannot be written"),
        (["run", "--out", "model"], "this is a folder"),
        (["model"], "a model, not a run"),
        (["."], "not a finished run"),
    ):
        outcome = cli("report", *arguments)
        assert (outcome.code, cause in outcome.err) == (2, True)
    assert (tmp_path / "notes.html").read_text() == "mine"


def test_plot_says_what_it_can_draw(tmp_path):
    run = toy_run(tmp_path)
    for runs, name, cause in (
        (run, "piramid", "Did you mean pyramid"),
        (run, "couples", "needs a snapshot .* This run has: positions, pyramid, consistency"),
        ([run, run], "pyramid", "shows one run"),
        ([], None, "at least one run"),
        (run.model, None, "not Model"),
    ):
        with pytest.raises(kinfold.InputError, match=cause):
            kinfold.plot(runs, name=name)
