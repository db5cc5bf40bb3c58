"""Scenarios side by side."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from ...data.errors import InputError
from ...data.model.loading import ModelSource, load_model
from ...data.model.model import Model
from ...data.model.options import Consistency, MacroOptions, check_choice
from ...data.model.scenarios import UNCHANGED
from ...data.states.settings import Method
from ...macro.indicators import Indicator, build_indicator
from ...macro.projection import Projection, project_model
from .projecting import scenario_names, warn

Unit = Literal["households", "persons", "events"]


def compare(
    model: ModelSource,
    *,
    scenarios: str | Sequence[str] | None = None,
    unit: Unit | None = None,
    indicator: Indicator | None = None,
    difference: bool = False,
    end: int | None = None,
    method: Method | None = None,
    consistency: Consistency | None = None,
) -> pd.DataFrame:
    """Run the macro stage for several scenarios, and give each a column.

    Parameters
    ----------
    scenarios : by default all, beginning with the unchanged model.
    unit : households by (year, type), persons by (year, position), or events by (start, kind,
        origin, destination). By default households, if the model has them.
    indicator : in place of a unit, one figure by year, as in `sweep`.
    difference : subtract the first scenario from the others.
    end, method, consistency : as for `project`.

    Examples
    --------
    >>> table = compare("norway-1990", scenarios=["basic", "high"], end=2000)
    >>> table.loc[2000].sum().idxmax()
    'high'
    """
    loaded = load_model(model)
    if unit is not None and indicator is not None:
        raise InputError("choose a unit or an indicator, not both")
    unit = unit or ("households" if loaded.meanings else "persons")
    check_choice("unit", unit, Unit)
    if unit == "households" and loaded.meanings is None:
        raise InputError("this model's positions have no household meanings. Compare persons.")
    measure = None if indicator is None else build_indicator(indicator, loaded)
    if isinstance(scenarios, str):
        scenarios = scenario_names(loaded, scenarios)
    names = list(scenarios or _all_scenarios(loaded))
    options = {
        name: MacroOptions(end, method, consistency, name).completed(loaded) for name in names
    }
    columns = {}
    noted: dict[str, list[str]] = {}
    for name, chosen in options.items():
        try:
            run = project_model(loaded, chosen)
        except InputError as error:
            raise InputError(f"{error.cause} (scenario {name})", error.file, error.row) from None
        columns[name] = measure(run).rename_axis("year") if measure else _totals(run, unit)
        for note in run.notes:
            noted.setdefault(note, []).append(name)
    warn(f"{', '.join(concerned)}: {note}" for note, concerned in noted.items())
    table = pd.concat(columns, axis=1, sort=False)
    table = table.dropna(how="all") if measure else table.fillna(0)
    if unit == "events":  # the scenarios need not have the same events
        table = table.sort_index()
    if difference:
        table.iloc[:, 1:] = table.iloc[:, 1:].sub(table.iloc[:, 0], axis=0)
    return table


def _all_scenarios(model: Model) -> list[str]:
    scenarios = model.settings.scenarios
    if not scenarios:
        cause = "there are no scenarios to compare. Add one under [scenarios.NAME]."
        raise InputError(cause, model.path_of("model.toml"))
    first = next(iter(scenarios.values()))
    unchanged = first.model_fields_set <= {"description"}
    return list(scenarios) if unchanged else [UNCHANGED, *scenarios]


def _totals(run: Projection, unit: Unit) -> pd.Series:
    frame = run.population if unit == "persons" else getattr(run, unit)
    keys = [column for column in frame if column not in ("sex", "age", unit)]
    return frame.groupby(keys, sort=False)[unit].sum()
