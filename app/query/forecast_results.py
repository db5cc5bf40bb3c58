"""A finished forecast, and the questions that it answers."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.inputs.profiles import Profile, Stocks, read_profiles, tabulate
from ...data.model.model import Model
from ...data.notebook import html_card
from ...data.progress import Progress, silent
from ...data.reading.sources import TableSource, open_table
from ...data.runs.forecast_files import ForecastFiles
from ...data.runs.forecast_folder import households_per_person
from ...data.space import Floats
from ...data.states.frames import stock_frame
from ...data.storage.manifest import unsealed
from ...macro.forecast.quantities import Quantity
from ...macro.forecast.statistics import apart_from_noise, describe, paths_needed, split_variance
from .choices import Edges, Names, Years, choose_years, name_list

Intervals = float | Sequence[float]


class Forecast:
    """Sample paths of persons by sex, age and position. Get one from `forecast` or `open_forecast`.

    A *quantity* is arithmetic on persons, households and mean_size, or with a `profile` on
    recipients and amount. Brackets select: ``persons(F, 80+, alone) / persons(80+)``. By default
    it is households, or persons if the model has none. `by` splits it by sex, age, position,
    type or kind.

    Attributes
    ----------
    path : the forecast's folder, or None if it is in memory only.
    info : the content of forecast.json, apart from its manifest.
    model : the model as it was when the forecast was made.
    """

    def __init__(
        self,
        path: Path | None,
        info: dict[str, Any],
        model: Model,
        projected: Floats,
        paths: Callable[[], Floats],
    ) -> None:
        self.path, self.info, self.model = path, info, model
        self._projected, self._read_paths = projected, paths
        self._per_person = households_per_person(info, model)

    def __repr__(self) -> str:
        span = f"{self.years[0]}-{self.years[-1]}"
        return f"<Forecast of {self.model.name}: {span}, {self.info['options']['paths']:,} paths>"

    def _repr_html_(self) -> str:
        facts = {
            "Folder": self.path,
            "Paths": self.info["options"]["paths"],
            "Notes": " ".join(self.info["notes"]),
            "Below": self._unit,
        }
        figures = self.summary().set_index("year").drop(columns="cv")
        return html_card(f"Forecast of {self.model.name}", facts, figures)

    @property
    def years(self) -> list[int]:
        return list(self.info["years"])

    def summary(
        self,
        quantity: str | None = None,
        *,
        by: Names = (),
        year: Years = "all",
        interval: Intervals = 80,
        profile: TableSource | None = None,
    ) -> pd.DataFrame:
        """year, projection, mean, median, cv, and lower_80, upper_80 for each interval in per cent.

        Examples
        --------
        >>> import kinfold
        >>> result = kinfold.forecast("norway-1990", paths=100, end=2000)
        >>> result.summary("persons(80+)", interval=95).columns.tolist()
        ['year', 'projection', 'mean', 'median', 'cv', 'lower_95', 'upper_95']
        """
        levels = _percents(interval, self.info["options"]["paths"])

        def figures(asked: Quantity) -> dict[str, Floats]:
            projected = asked.numbers(self._projected[None])[0]
            return {"projection": projected} | describe(asked.numbers(self._paths), levels)

        return self._answer(figures, quantity, by, year, profile)

    def sample(
        self,
        quantity: str | None = None,
        *,
        by: Names = (),
        year: Years = "all",
        profile: TableSource | None = None,
    ) -> pd.DataFrame:
        """The quantity in every path: path, year, value."""
        return self._answer(
            lambda asked: {"value": asked.numbers(self._paths)}, quantity, by, year, profile
        )

    def probability(
        self,
        statement: str,
        *,
        by: Names = (),
        year: Years | None = None,
        profile: TableSource | None = None,
    ) -> pd.DataFrame:
        """The share of paths in which a statement holds: year, probability, probability_se.

        A statement compares quantities, as in ``households(married) < today``, where today is the
        other side at the jump-off. Join statements with and, or and not. The probability is NaN
        if the statement is undefined in some path, as when it divides by zero.
        """

        def figures(asked: Quantity) -> dict[str, Floats]:
            share = asked.truths(self._paths).mean(axis=0)
            error = np.sqrt(share * (1 - share) / len(self._paths))
            return {"probability": share, "probability_se": error}

        return self._answer(figures, statement, by, self._future(year), profile)

    def variance(
        self,
        quantity: str | None = None,
        *,
        by: Names = (),
        year: Years | None = None,
        profile: TableSource | None = None,
    ) -> pd.DataFrame:
        """year, sd, and the variance's parts due to shares, population and their interaction."""
        return self._answer(
            lambda asked: split_variance(self._paths, asked.numbers),
            quantity,
            by,
            self._future(year),
            profile,
        )

    def table(
        self,
        *,
        unit: str = "persons",
        by: Names = (),
        where: str | None = None,
        year: Years | None = None,
        bins: Mapping[str, Edges] | None = None,
        weight: str = "weight",
        interval: Intervals = 80,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """Any count of `kinfold.table`, with intervals. It needs a forecast with drawn rates.

        The figures are those of `summary`, without Monte Carlo noise. sd_rates is the standard
        deviation that the rates cause, and sd_noise that of one replicate with given rates.
        """
        from .tables import table  # DuckDB is slow to import

        options, names = self.info["options"], name_list(by)
        if options["draw"] != "rates" or self.path is None:
            raise InputError("this forecast has no people. Make one with --draw rates.")
        if reserved := {"scenario", "replicate"} & set(names):
            raise InputError(f"a forecast's table cannot be split by {reserved.pop()}")
        levels = _percents(interval, options["paths"])
        runs = {str(path): run for path, run in enumerate(ForecastFiles(self.path).runs())}
        counts = table(
            runs,
            unit=unit,
            by=[*names, "replicate"],
            where=where,
            year=year,
            bins=bins,
            weight=weight,
            progress=progress,
        )
        keys = [
            name for name in counts.loc[:, :unit] if name not in ("scenario", "replicate", unit)
        ]
        cells = (
            counts[keys].drop_duplicates().sort_values(keys) if keys else pd.DataFrame(index=[0])
        )
        cell = counts.groupby(keys, dropna=False, observed=True).ngroup() if keys else 0
        # A cell that a run lacks holds nobody there.
        values = np.zeros((options["paths"], options["replicates"], len(cells)))
        values[counts["scenario"].astype(int), counts["replicate"].astype(int), cell] = counts[unit]
        frame = cells.reset_index(drop=True).assign(**apart_from_noise(values, levels))
        frame.attrs["years"] = counts.attrs["years"]
        return frame

    @cached_property
    def _paths(self) -> Floats:
        return self._read_paths()

    @property
    def _unit(self) -> str:
        return "households" if self.model.meanings else "persons"

    def _future(self, year: Years | None) -> Years:
        return self.years[1:] if year is None else year

    def _answer(
        self,
        figures: Callable[[Quantity], dict[str, Floats]],
        quantity: str | None,
        by: Names,
        year: Years,
        profile: TableSource | None,
    ) -> pd.DataFrame:
        """A frame of figures that have the axes (year, group), perhaps after that of paths."""
        years = np.array(choose_years(year, self.years, "forecast"))
        names = [name.lower() for name in name_list(by) if name.lower() != "year"]
        if quantity is None:
            quantity = self._unit if profile is None else "amount"
        frames = []
        for one in self._profiles(profile):
            asked = Quantity(quantity, self.model, self._per_person, names, one)
            chosen = {
                name: values[..., np.searchsorted(self.years, years), :]
                for name, values in figures(asked).items()
            }
            shape = next(iter(chosen.values())).shape
            *path, when, group = np.indices(shape).reshape(len(shape), -1)
            columns: dict[str, Any] = {"profile": one.name} if one and one.name else {}
            columns |= {"path": path[0]} if path else {}
            columns |= {"year": years[when]}
            columns |= {name: asked.groups[name].array.take(group) for name in names}
            frames.append(pd.DataFrame(columns | {n: v.ravel() for n, v in chosen.items()}))
        frame = pd.concat(frames, ignore_index=True)
        frame.attrs["quantity"] = quantity
        return frame

    def _profiles(self, source: TableSource | None) -> Sequence[Profile | None]:
        if source is None:
            return [None]
        persons = stock_frame(self.model.space, np.array(self.years), self._projected)
        households = None
        if self.model.meanings:
            weights = self.model.meanings.households_per_person
            types = [self.model.positions[position] for position in np.flatnonzero(weights)]
            counts = (self._projected.sum(axis=(1, 2)) * self._per_person)[:, weights > 0]
            households = Stocks({"year": self.years, "type": types}, counts)
        table = open_table(source, "profile")
        return read_profiles(table, tabulate(persons, "persons"), households)


def open_forecast(path: str | os.PathLike[str]) -> Forecast:
    """Open a forecast's folder."""
    files = ForecastFiles(Path(path))
    return Forecast(files.path, unsealed(files.info), files.model, files.projected(), files.paths)


def _percents(interval: Intervals, paths: int) -> list[float]:
    listed = np.ravel(np.array(interval, dtype=object)).tolist()
    for percent in listed:
        if not isinstance(percent, Real) or not 1 <= float(percent) < 100:
            raise InputError(f"an interval is in per cent, such as 80 or 95, not {percent!r}")
        if paths < (needed := paths_needed(float(percent))):
            warnings.warn(
                f"An interval of {float(percent):g}% takes {needed:,} paths, and there are "
                f"{paths:,}. Its bounds are left blank.",
                stacklevel=3,
            )
    return [float(percent) for percent in listed]
