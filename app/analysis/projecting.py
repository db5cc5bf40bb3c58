"""The macro stage as one call."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ...data.errors import InputError
from ...data.model.loading import ModelSource, load_model
from ...data.model.model import Model
from ...data.model.options import Consistency, MacroOptions, check_count
from ...data.progress import Progress, silent
from ...data.states.settings import Method
from ...macro.projection import Projection, project_model

COMPILING = "Compiling the simulation for this computer: 10 to 20 seconds, the first time only"


def project(
    model: ModelSource,
    *,
    scenario: str | None = None,
    end: int | None = None,
    method: Method | None = None,
    consistency: Consistency | None = None,
    pilots: int = 0,
    progress: Progress = silent,
) -> Projection:
    """Run the macro stage in memory. Options left out are the model's own.

    The result's `notes` tell of anything that was assumed or that needs care.

    Parameters
    ----------
    scenario : the name of one of the model's scenarios.
    end : the last year, which must end an interval.
    method : "exponential" or "linear".
    consistency : "none", "relations" or "closed". By default the model's relations if it has any,
        and else closed for a household model.
    pilots : under closed consistency, small microsimulations that refine the link tables' falls
        in parity.

    Examples
    --------
    >>> projection = project("norway-1990", end=2000)
    >>> projection.households.columns.tolist()
    ['year', 'type', 'households']
    """
    model = load_model(model)
    options = MacroOptions(end, method, consistency, scenario).completed(model)
    return macro_stage(model, options, pilots_for(options, pilots), progress)


def scenario_names(model: Model, text: str) -> list[str]:
    """Commas part the names, unless the whole text is one."""
    return [text] if text in model.named_scenarios else [name.strip() for name in text.split(",")]


def pilots_for(options: MacroOptions, wanted: int | None) -> int:
    if wanted is None:
        return 0
    check_count("pilots", wanted, least=0)
    if wanted and options.consistency != "closed":
        raise InputError("pilots need closed consistency")
    return wanted


def macro_stage(
    model: Model, options: MacroOptions, pilots: int, progress: Progress = silent
) -> Projection:
    progress("Macro", 0, 1)
    macro = project_model(model, options)
    progress("Macro", 1, 1)
    if not pilots:
        return macro
    from ...micro.pilot import refine

    with announcing_compilation(progress):
        return refine(macro, pilots, progress)


def until(model: Model, year: int) -> int:
    """The end of the shortest projection that holds the population of a year."""
    if year < model.start or (year - model.start) % model.space.step:
        years = f"{model.start}, {model.year_of(1)}"
        raise InputError(f"the projection has no year {year}: its years are {years} and so on")
    return max(year, model.year_of(1))


def warn(notes: Iterable[str]) -> None:
    """Pass on the notes of projections to a caller who gets only a frame."""
    for note in dict.fromkeys(notes):
        warnings.warn(note, UserWarning, stacklevel=3)


@contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    from ...micro.numerics.jit import on_first_compilation

    with on_first_compilation(lambda: progress(COMPILING, 0, 0)):
        yield
