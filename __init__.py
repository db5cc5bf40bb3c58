"""Household projections: a macro engine, a bridge to single years, and a microsimulation.

The names in ``__all__`` are the public API. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .app.calibration import Calibration as Calibration
    from .app.calibration import calibrate as calibrate
    from .app.checks import check_model as check_model
    from .app.checks import check_run as check_run
    from .app.comparison import compare as compare
    from .app.estimation import parity_falls as parity_falls
    from .app.estimation import rates_from_events as rates_from_events
    from .app.estimation import rates_from_transitions as rates_from_transitions
    from .app.exports import export as export
    from .app.forecasts import Forecast as Forecast
    from .app.forecasts import estimate_share_errors as estimate_share_errors
    from .app.forecasts import forecast as forecast
    from .app.forecasts import open_forecast as open_forecast
    from .app.importing import ImportedPersons as ImportedPersons
    from .app.importing import import_persons as import_persons
    from .app.importing import read_table as read_table
    from .app.life_tables import LifeTable as LifeTable
    from .app.life_tables import life_table as life_table
    from .app.lipro import read_lipro as read_lipro
    from .app.lipro import write_lipro as write_lipro
    from .app.new_models import NewModel as NewModel
    from .app.new_models import new_model as new_model
    from .app.people_rates import rates_from_people as rates_from_people
    from .app.pipeline import run as run
    from .app.profiles import apply_profile as apply_profile
    from .app.projecting import project as project
    from .app.reports import plot as plot
    from .app.reports import report as report
    from .app.sensitivity import solve_factor as solve_factor
    from .app.sensitivity import sweep as sweep
    from .app.stepping import Simulation as Simulation
    from .app.tables import sql as sql
    from .app.tables import table as table
    from .app.tables import variables as variables
    from .bridge.graduation import graduate as graduate
    from .data.errors import InputError as InputError
    from .data.loading import load_model as load_model
    from .data.model import Model as Model
    from .data.runs import Run as Run
    from .data.runs import open_run as open_run
    from .macro.projection import Projection as Projection
    from .micro.life_course import Column as Column
    from .micro.life_course import LifeCourse as LifeCourse
    from .micro.view import Persons as Persons

# Each name is imported when it is first used, so that the command line starts at once.
_MODULES = {
    "Calibration": "app.calibration",
    "Column": "micro.life_course",
    "Forecast": "app.forecasts",
    "ImportedPersons": "app.importing",
    "InputError": "data.errors",
    "LifeCourse": "micro.life_course",
    "LifeTable": "app.life_tables",
    "Model": "data.model",
    "NewModel": "app.new_models",
    "Persons": "micro.view",
    "Projection": "macro.projection",
    "Run": "data.runs",
    "Simulation": "app.stepping",
    "apply_profile": "app.profiles",
    "calibrate": "app.calibration",
    "check_model": "app.checks",
    "check_run": "app.checks",
    "compare": "app.comparison",
    "estimate_share_errors": "app.forecasts",
    "export": "app.exports",
    "forecast": "app.forecasts",
    "graduate": "bridge.graduation",
    "import_persons": "app.importing",
    "life_table": "app.life_tables",
    "load_model": "data.loading",
    "new_model": "app.new_models",
    "open_forecast": "app.forecasts",
    "open_run": "data.runs",
    "parity_falls": "app.estimation",
    "plot": "app.reports",
    "project": "app.projecting",
    "rates_from_events": "app.estimation",
    "rates_from_people": "app.people_rates",
    "rates_from_transitions": "app.estimation",
    "read_lipro": "app.lipro",
    "read_table": "app.importing",
    "report": "app.reports",
    "run": "app.pipeline",
    "solve_factor": "app.sensitivity",
    "sql": "app.tables",
    "sweep": "app.sensitivity",
    "table": "app.tables",
    "variables": "app.tables",
    "write_lipro": "app.lipro",
}
__all__ = list(_MODULES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
