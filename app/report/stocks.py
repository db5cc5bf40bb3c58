"""Figures of households and persons, from a run's summary tables."""

import numpy as np

from ...data.runs.run_folder import Run
from ...data.runs.summaries import distinct, read_summary, summed
from ..query.comparisons import relative, simulated_households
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
    text = "Private households, by the macro stage."
    if run.model.of_rates is run.model:
        text += f" It counts a household for every {_others(run)}."
    return _over_time(run, "households", "type", "Households by type", text)


def positions(run: Run) -> Section:
    return _over_time(run, "population", "position", "Persons by position", "By the macro stage.")


def _over_time(run: Run, table: str, by: str, title: str, text: str) -> Section:
    unit = "persons" if table == "population" else table
    rows = read_summary(run, f"macro/{table}", ["year", by, unit])
    years, names = distinct(rows, "year"), distinct(rows, by)
    counts = dict(zip(names, summed(rows, unit, **{by: names, "year": years}), strict=True))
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
    columns = ["year", "sex", "age", "position", "persons"]
    table = read_summary(run, "bridge/population" if single else "macro/population", columns)
    width, oldest = (
        (1, max(OLDEST_SHOWN, space.open_age)) if single else (space.step, space.open_age)
    )
    years, ages = spread(distinct(table, "year"), MOST_FRAMES), distinct(table, "age")
    looks = position_looks(run.model)
    counts = summed(table, "persons", year=years, sex=["M", "F"], position=list(looks), age=ages)
    ages = sorted({min(age, oldest) for age in ages})
    counts = np.add.reduceat(counts, np.arange(len(ages)), axis=-1)
    widest = 1.03 * counts.sum(axis=2).max()
    # Whole persons keep the page small, unless the model counts in thousands or in shares.
    whole = counts.round().astype(np.int64) if widest > 5000 else counts.round(5)
    rows = dict(zip(years, whole.reshape(len(years), -1, len(ages)), strict=True))

    labels = [str(age) if width == 1 else space.age_label(age) for age in ages[:-1]]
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
    frames = {str(year): {"data": [{"x": bars} for bars in rows[year].tolist()]} for year in years}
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
    text = f"Persons by {source}. The top bar is {oldest} and over."
    if (meanings := run.model.meanings) and (limit := meanings.settings.child_limit) < oldest:
        text += f" The position of a child ends at {limit}, also for those at home."
    return Section("Age and position", text, with_choices(base, frames, slider=True), narrow=True)


def macro_micro(run: Run) -> Section:
    options, looks = run.info["options"], position_looks(run.model)
    values = ["macro", "micro", "difference"]
    cells = read_summary(run, "micro/differences", ["replicate", "year", "position", *values])
    years, replicates = distinct(cells, "year"), options["replicates"]
    axes = {"year": years, "replicate": range(replicates), "position": list(looks)}
    macros, micros = (summed(cells, stage, **axes) for stage in ("macro", "micro"))
    frames = {}
    for index in spread(range(len(years)), MOST_FRAMES):
        macro, micro = macros[index].mean(axis=0), micros[index].mean(axis=0)
        pairs = zip(micro, macro, strict=True)
        gaps = [relative(found - aim, aim) for found, aim in pairs]
        simulated = {"x": micro.round(1).tolist(), "text": gaps}
        if replicates > 1:
            errors = micros[index].std(axis=0, ddof=1) / np.sqrt(replicates)
            simulated["customdata"] = errors.round(1).tolist()
        frames[str(years[index])] = {"data": [{"x": macro.round(1).tolist()}, simulated]}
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
        height=max(80 + 30 * len(looks), 440),  # beside the map of couples
        xaxis=axis("Persons", range=[0, 1.3 * np.mean([macros, micros], axis=2).max()]),
        yaxis=axis(type="category", autorange="reversed", ticksuffix=" "),
    )
    last = cells["year"].to_numpy() == options["end"]
    apart, persons = (abs(cells[name].to_numpy()[last]).sum() for name in ("difference", "macro"))
    elsewhere = apart / 2 / max(persons, 1e-9)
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
    if run.model.of_rates is not run.model:
        counts = macro["households"], micro["real"]
        return "The households are {:,.0f} in macro and {:,.0f} in micro.".format(*counts)
    return (
        f"With one for every {_others(run)}, the households are {macro['households']:,.0f} in "
        f"macro and {micro['households']:,.0f} in micro. Counted one by one, the simulated "
        f"ones are {micro['real']:,.0f}."
    )


def _others(run: Run) -> str:
    meanings = run.model.meanings
    assert meanings is not None
    other = position_looks(run.model)[meanings.positions[meanings.other]]
    return f"{meanings.settings.other_size:g} persons in the position \u201c{other.words}\u201d"
