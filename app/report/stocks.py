"""Figures of households and persons, from a run's summary tables."""

import numpy as np

from ...data.runs.run_folder import Run
from ...data.states.meanings import OTHER
from ..query.comparisons import simulated_households
from .page import Section
from .style import (
    BLUE,
    GREY,
    Figure,
    axis,
    figure,
    plain,
    position_looks,
    spread,
    with_choices,
    year_axis,
)

MOST_FRAMES = 61
OLDEST_SHOWN = 100


def households(run: Run) -> Section:
    text = (
        f"Private households, by the macro stage. It counts a household for every {_others(run)}."
    )
    return _over_time(run, "households", "type", "Households by type", text)


def positions(run: Run) -> Section:
    return _over_time(run, "population", "position", "Persons by position", "By the macro stage.")


def _over_time(run: Run, table: str, by: str, title: str, text: str) -> Section:
    frame = run.read(f"macro/{table}")
    unit = frame.columns[-1]
    counts = frame.pivot_table(unit, "year", by, aggfunc="sum")
    years = counts.index.tolist()
    traces = [
        {
            "type": "scatter",
            "name": plain(look.words),
            "x": years,
            "y": counts[name].round(1).tolist(),
            "stackgroup": "all",
            "mode": "lines",
            "fillcolor": look.colour,
            "line": {"color": "white", "width": 0.7},
            "hovertemplate": "%{y:,.0f} in %{x}",
        }
        for name, look in position_looks(run.model).items()
        if name in counts
    ]
    drawn = figure(traces, height=474, xaxis=year_axis(years), yaxis=axis(unit.capitalize()))
    return Section(title, text, drawn, narrow=True)


def pyramid(run: Run) -> Section:
    single = "bridge/population" in run.tables
    space = run.model.space
    frame = run.read("bridge/population" if single else "macro/population")
    width, oldest = (
        (1, max(OLDEST_SHOWN, space.open_age)) if single else (space.step, space.open_age)
    )
    years = spread(sorted(frame["year"].unique().tolist()), MOST_FRAMES)
    frame = frame[frame["year"].isin(years)].assign(age=lambda f: f["age"].clip(upper=oldest))
    counts = frame.groupby(["year", "sex", "position", "age"])["persons"].sum().unstack()
    widest = 1.03 * counts.groupby(["year", "sex"]).sum().max(axis=None)
    # Whole persons keep the page small, unless the model counts in thousands or in shares.
    whole = counts.round().astype(np.int64) if widest > 5000 else counts.round(5)
    rows = dict(zip(whole.index, whole.to_numpy().tolist(), strict=True))

    ages = counts.columns.tolist()
    labels = [str(age) if width == 1 else space.age_label(age) for age in ages[:-1]]
    looks = position_looks(run.model)
    sides = [(sex, name) for sex in "MF" for name in looks]
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": plain(looks[name].words),
            "legendgroup": plain(name),
            "showlegend": sex == "F",
            "xaxis": "x" if sex == "M" else "x2",
            "y": [age + width / 2 for age in ages],
            "customdata": [*labels, f"{oldest}+"],
            "marker": {"color": looks[name].colour, "line": {"width": 0}},
            "hovertemplate": f"%{{x:,}} {'men' if sex == 'M' else 'women'} aged %{{customdata}}",
        }
        for sex, name in sides
    ]
    frames = {str(year): {"data": [{"x": rows[year, *side]} for side in sides]} for year in years}
    base = figure(
        traces,
        height=440,
        barmode="stack",
        bargap=0 if width == 1 else 0.06,
        legend={"tracegroupgap": 0},
        xaxis=axis("Men", domain=[0, 0.497], range=[widest, 0], nticks=5, labelalias={"0": " "}),
        xaxis2=axis("Women", domain=[0.503, 1], range=[0, widest], nticks=5, anchor="y"),
        yaxis=axis("Age", range=[0, oldest + width]),
    )
    source = "single year of age, from the bridge" if single else "age group, from the macro stage"
    text = f"Persons by {source}. The top bar is {oldest} and over. Slide to change the year."
    return Section("Age and position", text, with_choices(base, frames, slider=True), narrow=True)


def macro_micro(run: Run) -> Section:
    options, looks = run.info["options"], position_looks(run.model)
    cells, replicates = run.read("micro/differences"), options["replicates"]
    totals = cells.groupby(["year", "position", "replicate"])[["macro", "micro"]].sum()
    groups = totals.groupby(["year", "position"])
    means, errors = groups.mean(), groups["micro"].sem()
    frames = {}
    for year in spread(sorted(cells["year"].unique().tolist()), MOST_FRAMES):
        macro, micro = (means.loc[year, stage][list(looks)] for stage in ("macro", "micro"))
        gaps = (micro / macro.where(macro > 0) - 1).map("{:+z.1%}".format, na_action="ignore")
        simulated = {"x": micro.round(1).tolist(), "text": gaps.fillna("").tolist()}
        if replicates > 1:
            simulated["customdata"] = errors[year][list(looks)].round(1).tolist()
        frames[str(year)] = {"data": [{"x": macro.round(1).tolist()}, simulated]}
    words = [plain(look.words) for look in looks.values()]
    bars: Figure = {"type": "bar", "orientation": "h", "y": words}
    error = ", standard error %{customdata:,.0f}" if replicates > 1 else ""
    traces = [
        bars | {"name": "macro", "marker": {"color": GREY}, "hovertemplate": "%{x:,.0f}"},
        bars
        | {"name": "micro", "marker": {"color": BLUE}, "hovertemplate": "%{x:,.0f}" + error}
        | {"textposition": "outside", "cliponaxis": False, "constraintext": "none"},
    ]
    base = figure(
        traces,
        height=80 + 30 * len(looks),
        xaxis=axis("Persons", range=[0, 1.3 * means.max(axis=None)]),
        yaxis=axis(type="category", autorange="reversed", ticksuffix=" "),
    )
    last = cells[cells["year"] == options["end"]]
    elsewhere = last["difference"].abs().sum() / 2 / max(last["macro"].sum(), 1e-9)
    text = (
        f"Persons by position, and the gap from macro to micro. In {options['end']}, "
        f"{elsewhere:.1%} of the simulated persons are in another cell of sex, age and position."
    )
    if replicates > 1:
        text += f" Micro is the mean of {replicates} replicates."
    if run.info.get("baseline"):
        text += " This run is not aligned, and is not meant to follow its macro stage."
    elif options["consistency"] != "closed":
        text += " Some must differ, as this run's macro events need not fit real families."
    text += f" {_households_of_both(run)}"
    drawn = with_choices(base, frames, slider=True)
    return Section("Macro against micro", text, drawn, narrow=True)


def _households_of_both(run: Run) -> str:
    end = run.info["options"]["end"]
    macro, micro = (
        table[table["year"] == end].sum(numeric_only=True)
        for table in (run.read("macro/households"), simulated_households(run))
    )
    return (
        f"With one for every {_others(run)}, the households are {macro['households']:,.0f} in "
        f"macro and {micro['households']:,.0f} in micro. The real ones are {micro['real']:,.0f}."
    )


def _others(run: Run) -> str:
    meanings = run.model.meanings
    assert meanings is not None
    other = position_looks(run.model)[meanings.positions[list(meanings.role).index(OTHER)]]
    return f"{meanings.settings.other_size:g} persons in the position \u201c{other.words}\u201d"
