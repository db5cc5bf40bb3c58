"""The one gate through which a model folder becomes a Model."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from ..errors import InputError
from ..folder_kinds import BUNDLED, SETTINGS_FILE, bundled_models, other_kind
from ..paths import user_path
from ..persons.jump_off import JumpOff, read_jump_off
from ..reading.formats import LARGEST_PERSON_FILE, LARGEST_TABLE, decode, frame_text
from ..reading.sources import Table, open_table, read_file
from ..reading.toml_files import row_of_key
from ..space import Floats, StateSpace
from ..states.meanings import Meanings, build_meanings
from ..states.settings import PUBLISHED_SHARE_ERRORS, Settings, parse_settings
from .formula_files import formula_text
from .memory import DEFAULTS, NO_MEMORY, read_memory
from .model import Model
from .scenarios import Place, build_scenarios
from .tables import EventRules, FlowReader, read_population, read_possible_moves, read_single_ages
from .yearly_totals import read_yearly_totals

LARGEST_FORMULAS = 1 << 20  # bytes
MOST_FORMULAS = 5000
# In place of a table's .csv
OTHER_ENDINGS = (".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet", ".dta", ".sav")

ModelSource = Model | str | os.PathLike[str]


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
        f"{name}.csv": frame_text(frame).encode()
        for name, frame in frames.items()
        if frame is not None
    }
    if isinstance(source, Model):
        return _build(_Folder(source.folder, source.files, given)) if given else source
    return _build(_Folder(str(locate_model(source)), None, given))


def model_of_files(folder: Path, files: Mapping[str, bytes]) -> Model:
    """The model that a folder would be if it held these files."""
    return _build(_Folder(str(folder), files, {}))


def load_space(source: ModelSource) -> StateSpace:
    """A model's state space, for which its folder need hold only model.toml."""
    if isinstance(source, Model):
        return source.space
    return _space(parse_settings(*_Folder(str(locate_model(source)), None, {}).text(SETTINGS_FILE)))


def load_meanings(source: ModelSource) -> Meanings:
    """What a model's positions mean, for which its folder need hold only model.toml."""
    if isinstance(source, Model):
        meanings, file = source.meanings, source.path_of(SETTINGS_FILE)
    else:
        text, file = _Folder(str(locate_model(source)), None, {}).text(SETTINGS_FILE)
        meanings = _meanings(parse_settings(text, file), text, file)
    if meanings is None:
        raise InputError("the positions have no meanings, under [households]", file)
    return meanings


def model_outline(content: bytes, file: str) -> Model:
    """A model from its model.toml alone, without persons or rates."""
    settings = parse_settings(text := decode(content, file), file)
    space, meanings = _space(settings), _meanings(settings, text, file)
    rules, nothing = EventRules(settings, space, meanings, None), np.zeros(0)
    return Model(
        settings, space, meanings, nothing, nothing, None, {}, str(Path(file).parent), rules, {}
    )


def open_model_table(folder: Path, stem: str) -> Table:
    """One table of a model's folder, in whichever format it is there."""
    return open_table(folder / _Folder(str(folder), None, {}).table(stem), "model")


def locate_model(source: str | os.PathLike[str]) -> Path:
    path = user_path(source)
    if path.name == SETTINGS_FILE and path.is_file():
        return path.parent
    if (path / SETTINGS_FILE).is_file():
        return path
    if str(source) in bundled_models():
        return BUNDLED / path
    if mistake := other_kind(path, "model"):
        raise InputError(mistake, str(path))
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

    def table(self, stem: str) -> str:
        """The name of a table: its CSV file, or else its one file in another format."""
        others = [stem + ending for ending in OTHER_ENDINGS if self.has(stem + ending)]
        if self.has(name := f"{stem}.csv") or not others:
            if others and name not in self.given:
                ignored = " or ".join(others)
                warnings.warn(f"{self.path}: {name} is read, and not {ignored}.", stacklevel=2)
            return name
        if len(others) > 1:
            raise InputError(f"{' and '.join(others)} are the same table. Keep one.", self.path)
        return others[0]

    def read(self, name: str, limit: int = LARGEST_TABLE) -> tuple[bytes, str]:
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
            self.used[name] = read_file(label, name, limit)
        return self.used[name], label

    def read_or_default(self, stem: str) -> tuple[bytes, str]:
        """A default table becomes one of the model's files, so that a copy of it has them all."""
        if self.has(name := self.table(stem)):
            return self.read(name)
        self.used[name] = (DEFAULTS / name).read_bytes()
        return self.used[name], str(DEFAULTS / name)

    def text(self, name: str) -> tuple[str, str]:
        content, file = self.read(name, LARGEST_FORMULAS)
        text = formula_text(content, file)
        if text.count(";") > MOST_FORMULAS:
            raise InputError(f"this has more than the limit of {MOST_FORMULAS:,} formulas", file)
        return text, file


def _space(settings: Settings) -> StateSpace:
    positions, exits = tuple(settings.positions), tuple(settings.exits)
    return StateSpace(positions, exits, settings.step, settings.open_age)


def _build(folder: _Folder) -> Model:
    text, file = folder.text(SETTINGS_FILE)
    settings = parse_settings(text, file)
    space = _space(settings)
    meanings = _meanings(settings, text, file)
    if meanings and meanings.of_rates.by_family and not settings.persons:
        cause = "rates by family position need a person file, to tell who lives with whom"
        raise InputError(cause, file, row_of_key(text, "households", "rates_by"))
    if settings.persons and meanings:
        jump_off = _jump_off(folder, settings.persons, space, meanings, settings.start)
        stocks, single_ages = np.add.reduceat(jump_off.stocks, space.ages, axis=1), None
    else:
        jump_off = None
        stocks = read_population(*folder.read(folder.table("population")), space, meanings)
        single_ages = _single_ages(folder, settings, space, stocks)
    moves = read_possible_moves(*folder.read(settings.events), space) if settings.events else None
    rules = EventRules(settings, space, meanings and meanings.of_rates, moves)
    reader = FlowReader(rules)
    inputs = reader.rates(*folder.read(folder.table("rates")))
    if folder.has(immigration := folder.table("immigration")):
        inputs = _added(inputs, reader.immigrants(*folder.read(immigration)))
    if settings.consistency.relations:
        folder.text(settings.consistency.relations)
    if (errors := settings.share_errors) and errors not in PUBLISHED_SHARE_ERRORS:
        if not folder.has(errors):
            cause = (
                f"share_errors names {errors}, which is neither a file in the model's folder nor "
                f"one of {', '.join(PUBLISHED_SHARE_ERRORS)}"
            )
            raise InputError(cause, file, row_of_key(text, "share_errors"))
        folder.read(errors)
    scenarios = build_scenarios(settings, rules, Place(text, file), folder.text)
    yearly = settings.yearly_totals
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
        jump_off,
        read_yearly_totals(*folder.read(yearly), settings) if yearly else None,
        read_memory(settings.memory, folder.read_or_default) if meanings else NO_MEMORY,
    )


def _meanings(settings: Settings, text: str, file: str) -> Meanings | None:
    if settings.households is None:
        return None
    try:
        return build_meanings(settings.households, tuple(settings.positions))
    except InputError as error:
        row = row_of_key(text, "households", "positions")
        raise InputError(f"households.positions: {error.cause}", file, row) from None


def _jump_off(
    folder: _Folder, name: str, space: StateSpace, meanings: Meanings, start: int
) -> JumpOff:
    if "population.csv" in folder.given:
        cause = f"this model starts from {name}, so a population frame cannot take its place"
        raise InputError(cause, str(Path(folder.path, SETTINGS_FILE)))
    return read_jump_off(*folder.read(name, LARGEST_PERSON_FILE), space, meanings, start)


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
