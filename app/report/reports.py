"""The HTML report of one run, several runs or a forecast, and its figures for Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...data.errors import InputError, unknown
from ...data.paths import user_path
from ...data.runs.run_folder import Run, run_hash
from ..lives.timelines import chosen_lives
from ..query.database import RunSource, as_run
from . import findings, policies, timelines
from .contents import NEEDS, SNAPSHOT, figure_makers
from .page import Section, build_page, check_destination, save_page
from .style import plain

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from ..query.forecast_results import Forecast

REPORT = "report.html"
COMPARISON = "scenarios"


def report(
    runs: RunSource | Sequence[RunSource] | Forecast, *, out: str | os.PathLike[str] | None = None
) -> Path:
    """Write one self-contained HTML file that works offline, and return its path.

    Parameters
    ----------
    runs : a run or its folder, or a list of them to compare; or a forecast or its folder. A
        run with a baseline is shown against it.
    out : the file. By default report.html, in the run's folder or, for several runs, in the
        current one. An earlier report is replaced, and no other file.
    """
    if forecast := _as_forecast(runs):
        from . import fans

        path = (forecast.path or Path()) / REPORT if out is None else user_path(out)
        check_destination(path)
        save_page(fans.page(forecast), path)
        return path
    opened = _opened(runs)
    default = opened[0].path / REPORT if len(opened) == 1 else Path(REPORT)
    path = default if out is None else user_path(out)
    write_report(opened, path)
    return path


def plot(
    run: RunSource | Sequence[RunSource] | Forecast,
    *,
    name: str | None = None,
    persons: int | Sequence[int] | None = None,
) -> Figure:
    """One of the report's figures, as a Plotly figure.

    Parameters
    ----------
    run : a run or its folder. The figure ``scenarios`` and the effects take a list of them.
    name : households, positions, pyramid, sizes, oldest_youngest, couples, macro_micro,
        consistency, bridge, families, parity, birth_intervals, separations, leaving_home, kin,
        timelines or scenarios. By default the first of these that suits `run`.
        A run with a baseline begins with household_effects, person_effects and event_effects.
        A forecast has households, persons, mean_size and variance.
    persons : for timelines, a list of ids of the first replicate, or how many lives to pick.
    """
    if persons is not None and name != "timelines":
        raise InputError("persons are for the figure timelines")
    if forecast := _as_forecast(run):
        from . import fans

        figures = fans.figure_makers(forecast)
        if name is not None and name not in figures:
            raise InputError(unknown("figure", str(name), figures))
        return standalone(figures[name or next(iter(figures))]())
    runs = _opened(run)
    if name not in (None, *(names := [*NEEDS, COMPARISON, *policies.FIGURES])):
        raise InputError(unknown("figure", str(name), names))
    shown = _policies(_labelled(runs))
    if name in policies.FIGURES or (name is None and shown):
        if not shown:
            raise InputError(f"the figure {name} needs a run with a baseline, alone or beside it")
        section = policies.over_time(shown, name or next(iter(policies.FIGURES)))
    elif name == COMPARISON or (name is None and len(runs) > 1):
        section = findings.scenarios(_labelled(runs))
    elif len(runs) > 1:
        raise InputError(f"the figure {name} shows one run. To compare several, see {COMPARISON}.")
    else:
        makers = figure_makers(runs[0])
        name = name or next(iter(makers))
        if name not in makers:
            cause = f"the figure {name} needs {NEEDS[name]}. This run has: {', '.join(makers)}."
            raise InputError(cause, str(runs[0].path))
        if persons is None:
            section = makers[name]()
        else:
            section = timelines.timelines(runs[0], chosen_lives(runs[0], persons, 0, 0))
    if section.figure is None:
        raise InputError(f"there is nothing to draw. {section.text}", str(runs[0].path))
    return standalone(section)


def standalone(section: Section) -> Figure:
    from plotly.graph_objects import Figure

    drawn = Figure(section.figure)
    if drawn.layout.meta:  # a key to its signs, which the page has in the caption
        drawn.update_xaxes(title={"text": drawn.layout.meta, "font": {"size": 12}})
    top = 100 if drawn.layout.updatemenus else 70
    return drawn.update_layout(
        template="none",
        title={"text": plain(section.title), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 14}},
        margin={"t": top, "l": max(drawn.layout.margin.l or 0, 40), "r": 40},
        height=drawn.layout.height + top + (100 if drawn.layout.sliders else 0),
    )


def write_report(runs: Sequence[Run], path: Path) -> None:
    """The page names no path, so it may be written before a run's folder gets its final name."""
    check_destination(path)
    title = " and ".join(dict.fromkeys(run.info["model"] for run in runs))
    if len(runs) == 1:
        run, options = runs[0], runs[0].info["options"]
        title += f", {options['scenario']}" if options["scenario"] else ""
        title += ", against a baseline" if run.info.get("baseline") else ""
        page = build_page(title, _subtitle(run), _sections(run))
    else:
        labelled = _labelled(runs)
        shown = _policies(labelled)
        shared = policies.sections(shown) if shown else {}
        # A baseline and its policies of one scenario have the same macro stage.
        if len(shown) < len(runs) - 1 or len({r.info["options"]["scenario"] for r in runs}) > 1:
            shared["comparison"] = findings.side_by_side(labelled)
            shared[COMPARISON] = findings.scenarios(labelled)
        tabs = {label: _sections(run, [label] != list(shown)) for label, run in labelled.items()}
        page = build_page(title, f"{len(runs)} runs compared", shared, tabs)
    save_page(page, path)


def _sections(run: Run, with_effects: bool = True) -> dict[str, Section]:
    is_policy = with_effects and run.info.get("baseline")
    first = policies.sections({"policy": run}) if is_policy else {}
    makers = figure_makers(run)
    if "households" in makers:
        del makers["positions"]  # the pyramid shows them
    makers = {"findings": partial(findings.findings, run)} | makers
    # Snapshots are read outside Python's lock, so the other figures can be made meanwhile.
    with ThreadPoolExecutor(1) as pool:
        begun = {name: pool.submit(makers[name]) for name in makers if NEEDS.get(name) == SNAPSHOT}
        made = {name: make() for name, make in makers.items() if name not in begun}
        made |= {name: future.result() for name, future in begun.items()}
    return first | {name: made[name] for name in makers} | {"provenance": findings.provenance(run)}


def _policies(runs: Mapping[str, Run]) -> dict[str, Run]:
    """Those whose baseline is among the runs, wherever it lies now, or a policy that is alone."""
    hashes = {run_hash(run.info) for run in runs.values()}
    return {
        label: run
        for label, run in runs.items()
        if (baseline := run.info.get("baseline")) and (len(runs) == 1 or baseline["hash"] in hashes)
    }


def _subtitle(run: Run) -> str:
    settings, options = run.model.settings, run.info["options"]
    scenario = settings.scenarios.get(options["scenario"])
    parts = [settings.description, scenario.description if scenario else ""]
    span = f"A projection from {run.info['start']} to {options['end']}"
    return ". ".join(part.rstrip(".") for part in parts if part) or span


def _as_forecast(source: Any) -> Forecast | None:
    from ...data.runs.forecast_folder import is_forecast  # late: a run's own report needs neither
    from ..query.forecast_results import Forecast, open_forecast

    listed = source if isinstance(source, list | tuple) else [source]
    for one in listed:
        if isinstance(one, str | os.PathLike) and is_forecast(Path(one)):
            one = open_forecast(one)
        if isinstance(one, Forecast):
            if len(listed) > 1:
                raise InputError("a forecast has a report of its own. Name it alone.")
            return one
    return None


def _opened(runs: Any) -> list[Run]:
    if isinstance(runs, str) or not isinstance(runs, Sequence):
        return [as_run(runs)]
    if not runs:
        raise InputError("give at least one run")
    return [as_run(run) for run in runs]


def _labelled(runs: Sequence[Run]) -> dict[str, Run]:
    """Name runs by role and scenario, or else by folder, or else by number as well."""
    one_model = len({run.info["model"] for run in runs}) == 1
    names = []
    for run in runs:
        model, scenario = run.info["model"], run.info["options"]["scenario"]
        parts = [scenario or "no scenario"] if one_model else [model, scenario]
        names.append(", ".join(filter(None, parts)))
    hashes = {(run.info.get("baseline") or {}).get("hash") for run in runs}
    for index, run in enumerate(runs):
        scenario = run.info["options"]["scenario"]
        if run_hash(run.info) in hashes:
            names[index] = ", ".join(filter(None, ["baseline", scenario]))
        elif run.info.get("baseline"):
            names[index] = ", ".join(filter(None, ["policy", scenario]))
    folders = [run.path.resolve().name for run in runs]
    numbered = [f"{number}: {name}" for number, name in enumerate(names, start=1)]
    labels = next(c for c in (names, folders, numbered) if len(set(c)) == len(runs))
    return dict(zip(labels, runs, strict=True))
