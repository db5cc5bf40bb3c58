"""Household projections: a macro engine, a bridge to single years, and a microsimulation.

The names in ``__all__`` are the public API. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .data.version import __version__ as __version__

if TYPE_CHECKING:
    from .app.analysis.comparison import compare as compare
    from .app.analysis.life_tables import LifeTable as LifeTable
    from .app.analysis.life_tables import life_table as life_table
    from .app.analysis.profiles import apply_profile as apply_profile
    from .app.analysis.projecting import project as project
    from .app.analysis.sensitivity import solve_factor as solve_factor
    from .app.analysis.sensitivity import sweep as sweep
    from .app.backtest.backtests import Backtest as Backtest
    from .app.backtest.backtests import backtest as backtest
    from .app.exports.exporting import export as export
    from .app.forecast.forecasts import Forecast as Forecast
    from .app.forecast.forecasts import estimate_share_errors as estimate_share_errors
    from .app.forecast.forecasts import forecast as forecast
    from .app.forecast.forecasts import open_forecast as open_forecast
    from .app.lives.measures import Lives as Lives
    from .app.lives.measures import lives as lives
    from .app.lives.timelines import timelines as timelines
    from .app.new_model.making import NewModel as NewModel
    from .app.new_model.making import new_model as new_model
    from .app.own_data.calibration import Calibration as Calibration
    from .app.own_data.calibration import calibrate as calibrate
    from .app.own_data.estimation import parity_falls as parity_falls
    from .app.own_data.estimation import rates_from_events as rates_from_events
    from .app.own_data.estimation import rates_from_transitions as rates_from_transitions
    from .app.own_data.importing import ImportedPersons as ImportedPersons
    from .app.own_data.importing import import_persons as import_persons
    from .app.own_data.importing import read_table as read_table
    from .app.own_data.lipro import read_lipro as read_lipro
    from .app.own_data.lipro import write_lipro as write_lipro
    from .app.own_data.people_rates import rates_from_people as rates_from_people
    from .app.query.comparisons import effects as effects
    from .app.query.tables import sql as sql
    from .app.query.tables import table as table
    from .app.query.tables import variables as variables
    from .app.report.reports import plot as plot
    from .app.report.reports import report as report
    from .app.run.checks import check_forecast as check_forecast
    from .app.run.checks import check_model as check_model
    from .app.run.checks import check_run as check_run
    from .app.run.pipeline import run as run
    from .app.run.stepping import Simulation as Simulation
    from .bridge.graduation import graduate as graduate
    from .data.errors import InputError as InputError
    from .data.model.bundled import models as models
    from .data.model.loading import load_model as load_model
    from .data.model.model import Model as Model
    from .data.runs.run_folder import Run as Run
    from .data.runs.run_folder import open_run as open_run
    from .macro.projection import Projection as Projection
    from .micro.life_course.definition import Column as Column
    from .micro.life_course.definition import LifeCourse as LifeCourse
    from .micro.life_course.view import Persons as Persons

# Each name is imported when it is first used, so that the command line starts at once.
_MODULES = {
    "Backtest": "app.backtest.backtests",
    "Calibration": "app.own_data.calibration",
    "Column": "micro.life_course.definition",
    "Forecast": "app.forecast.forecasts",
    "ImportedPersons": "app.own_data.importing",
    "InputError": "data.errors",
    "LifeCourse": "micro.life_course.definition",
    "LifeTable": "app.analysis.life_tables",
    "Lives": "app.lives.measures",
    "Model": "data.model.model",
    "NewModel": "app.new_model.making",
    "Persons": "micro.life_course.view",
    "Projection": "macro.projection",
    "Run": "data.runs.run_folder",
    "Simulation": "app.run.stepping",
    "apply_profile": "app.analysis.profiles",
    "backtest": "app.backtest.backtests",
    "calibrate": "app.own_data.calibration",
    "check_forecast": "app.run.checks",
    "check_model": "app.run.checks",
    "check_run": "app.run.checks",
    "compare": "app.analysis.comparison",
    "effects": "app.query.comparisons",
    "estimate_share_errors": "app.forecast.forecasts",
    "export": "app.exports.exporting",
    "forecast": "app.forecast.forecasts",
    "graduate": "bridge.graduation",
    "import_persons": "app.own_data.importing",
    "life_table": "app.analysis.life_tables",
    "lives": "app.lives.measures",
    "load_model": "data.model.loading",
    "models": "data.model.bundled",
    "new_model": "app.new_model.making",
    "open_forecast": "app.forecast.forecasts",
    "open_run": "data.runs.run_folder",
    "parity_falls": "app.own_data.estimation",
    "plot": "app.report.reports",
    "project": "app.analysis.projecting",
    "rates_from_events": "app.own_data.estimation",
    "rates_from_people": "app.own_data.people_rates",
    "rates_from_transitions": "app.own_data.estimation",
    "read_lipro": "app.own_data.lipro",
    "read_table": "app.own_data.importing",
    "report": "app.report.reports",
    "run": "app.run.pipeline",
    "solve_factor": "app.analysis.sensitivity",
    "sql": "app.query.tables",
    "sweep": "app.analysis.sensitivity",
    "table": "app.query.tables",
    "timelines": "app.lives.timelines",
    "variables": "app.query.tables",
    "write_lipro": "app.own_data.lipro",
}
__all__ = list(_MODULES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
