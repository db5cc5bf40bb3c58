"""The one gate through which a model folder becomes a Model."""

import os
from collections.abc import Mapping
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from .errors import InputError
from .meanings import build_meanings
from .model import Model
from .model_tables import (
    EventRules,
    FlowReader,
    read_population,
    read_possible_moves,
    read_single_ages,
)
from .scenarios import Place, build_scenarios
from .settings import Settings, parse_settings, row_of_key
from .space import Floats, StateSpace
from .tables import decode

BUNDLED = Path(__file__).parent / "models"
SETTINGS_FILE = "model.toml"

ModelSource = Model | str | os.PathLike[str]


def bundled_models() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob(f"*/{SETTINGS_FILE}"))


def load_model(
    source: ModelSource,
    *,
    population: pd.DataFrame | None = None,
    rates: pd.DataFrame | None = None,
    immigration: pd.DataFrame | None = None,
) -> Model:
    """Read and check a model.

    Parameters
    ----------
    source : a model folder, the name of a bundled model, or a Model.
    population, rates, immigration : frames that take the place of the model's own tables.

    Examples
    --------
    >>> model = load_model("marital-status")
    >>> rates = model.rates
    >>> rates.loc[rates["destination"] == "DIVO", "rate"] *= 1.5
    >>> load_model(model, rates=rates)
    <Model marital-status: 2000-2020, 4 positions>
    """
    frames = {"population": population, "rates": rates, "immigration": immigration}
    given = {
        f"{name}.csv": frame.to_csv(index=False).encode()
        for name, frame in frames.items()
        if frame is not None
    }
    if isinstance(source, Model):
        return _build(_Folder(source.folder, source.files, given)) if given else source
    return _build(_Folder(str(locate_model(source)), None, given))


def load_space(source: ModelSource) -> StateSpace:
    """A model's state space, for which its folder need hold only model.toml."""
    if isinstance(source, Model):
        return source.space
    return _space(parse_settings(*_Folder(str(locate_model(source)), None, {}).text(SETTINGS_FILE)))


def locate_model(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    if path.name == SETTINGS_FILE and path.is_file():
        return path.parent
    if (path / SETTINGS_FILE).is_file():
        return path
    if str(source) in bundled_models():
        return BUNDLED / path
    cause = f"this folder has no {SETTINGS_FILE}" if path.is_dir() else "no such model folder"
    raise InputError(f"{cause}. The bundled models are {', '.join(bundled_models())}.", str(path))


class _Folder:
    """A model's files, from disk or from memory. It remembers those that were read."""

    def __init__(
        self, path: str, stored: Mapping[str, bytes] | None, given: Mapping[str, bytes]
    ) -> None:
        self.path, self.stored, self.given = path, stored, given
        self.used: dict[str, bytes] = {}

    def has(self, name: str) -> bool:
        on_disk = self.stored is None and Path(self.path, name).exists()
        return on_disk or name in self.given or name in (self.stored or {})

    def read(self, name: str) -> tuple[bytes, str]:
        """A file's content, and what errors call it."""
        label = str(Path(self.path, name))
        if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
            cause = f"{name} lies outside the model's folder. Copy it in."
            raise InputError(cause, str(Path(self.path, SETTINGS_FILE)))
        if name in self.given:
            self.used[name], label = self.given[name], f"the {PurePath(name).stem} frame"
        elif self.stored is not None:
            self.used[name] = self.stored[name]
        else:
            try:
                self.used[name] = Path(label).read_bytes()
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}", label) from None
        return self.used[name], label

    def text(self, name: str) -> tuple[str, str]:
        content, file = self.read(name)
        return decode(content, file), file


def _space(settings: Settings) -> StateSpace:
    positions, exits = tuple(settings.positions), tuple(settings.exits)
    return StateSpace(positions, exits, settings.step, settings.open_age)


def _build(folder: _Folder) -> Model:
    text, file = folder.text(SETTINGS_FILE)
    settings = parse_settings(text, file)
    space = _space(settings)
    positions = space.positions
    try:
        meanings = build_meanings(settings.households, positions) if settings.households else None
    except InputError as error:
        row = row_of_key(text, "households", "positions")
        raise InputError(f"households.positions: {error.cause}", file, row) from None

    stocks = read_population(*folder.read("population.csv"), space, meanings)
    moves = read_possible_moves(*folder.read(settings.events), space) if settings.events else None
    rules = EventRules(settings, space, meanings, moves)
    reader = FlowReader(rules)
    inputs = reader.rates(*folder.read("rates.csv"))
    if folder.has("immigration.csv"):
        inputs = _added(inputs, reader.immigrants(*folder.read("immigration.csv")))
    single_ages = _single_ages(folder, settings, space, stocks)
    if settings.consistency.relations:
        folder.text(settings.consistency.relations)
    scenarios = build_scenarios(settings, rules, Place(text, file), folder.text)
    return Model(
        settings,
        space,
        meanings,
        stocks,
        inputs,
        single_ages,
        folder.used,
        folder.path,
        rules,
        scenarios,
    )


def _added(first: Floats, second: Floats) -> Floats:
    """The sum of two series of flows, of which the shorter keeps its last interval."""
    interval = np.arange(max(len(first), len(second)))
    return first.take(interval, axis=0, mode="clip") + second.take(interval, axis=0, mode="clip")


def _single_ages(
    folder: _Folder, settings: Settings, space: StateSpace, stocks: Floats
) -> Floats | None:
    if not settings.single_ages:
        return None
    content, file = folder.read(settings.single_ages)
    persons = read_single_ages(content, file, space)
    empty = (np.add.reduceat(persons, space.ages, axis=1) == 0) & stocks.any(axis=2)
    if empty.any():
        sex, group = np.argwhere(empty)[0]
        who = f"{('women', 'men')[sex]} aged {space.age_label(space.ages[group])}"
        raise InputError(f"there are no {who}, though the population has them", file)
    return persons
