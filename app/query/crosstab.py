"""Sum each snapshot by cell in SQL, and turn the sums into figures with standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...data.buffers import as_numpy
from ...data.errors import InputError
from ...data.progress import Progress
from ...data.space import Floats, Ints
from .cells import Cells, Key, groups_of
from .choices import Bins, Edges, Years, choose_years
from .database import Database, as_table, quoted
from .expressions import Expression, condition, quantity
from .variables import Catalogue


@dataclass(frozen=True)
class Request:
    """The arguments of `table`. `within` is None unless shares are wanted."""

    unit: str
    by: list[str]
    where: str | None
    year: Years | None
    to: int | None
    bins: Mapping[str, Edges]
    weight: str
    means: list[str]
    within: list[str] | None
    min_records: int


class Crosstab:
    """One run's table. Inside, the keys are columns k0, k1, ..., whatever the user's names are."""

    def __init__(self, database: Database, request: Request) -> None:
        self.database, self.request = database, request
        is_flow = request.unit == "events"
        database.require_records(events=is_flow)
        available = database.event_years if is_flow else database.run.snapshots
        what = "event log" if is_flow else "snapshot"
        if request.to is not None:
            choose_years(request.to, available, what)
        self.unit = unit = Catalogue(database, [0], available[:1], request.to).unit(request.unit)
        self.where = Expression("true", [])
        if request.where is not None and str(request.where).strip():
            self.where = condition(request.where, unit)
        self.weight = quantity(str(request.weight), unit)
        self.means = [quantity(mean, unit) for mean in request.means]
        if "replicate" in self.where.names and "replicate" not in request.by:
            raise InputError("to filter on replicate, tabulate by it too")

        if request.year is not None:
            self.years = choose_years(request.year, available, what)
        elif is_flow or "year" in (*request.by, *self.where.names):
            self.years = [year for year in available if request.to is None or year < request.to]
        else:
            self.years = available[-1:] if request.to is None else available[:1]
        if request.to is not None and request.to <= max(self.years, default=request.to):
            raise InputError(f"the later year, {request.to}, must come after the table's own")
        # Events add up over years. Stocks do not.
        self.by = list(request.by)
        if not is_flow and len(self.years) > 1 and "year" not in self.by:
            self.by.insert(0, "year")
        self.variables = {name: unit.variable(name) for name in self.by}
        for name in request.bins:
            unit.variable(name)
            if name == "replicate" or (name == "year" and not is_flow):
                raise InputError(f"{name} cannot be put in bins: {unit.name} would count twice")
        for name in (*request.bins, *(request.within or ())):
            if name not in self.by:
                raise InputError(f"{name} is not among the variables that the table is by")
        self.bins = {
            name: Bins(name, self.variables[name], edges) for name, edges in request.bins.items()
        }
        self.keys = [f"k{index}" for index in range(len(self.by))]

    def cells(self, progress: Progress) -> Cells:
        spans = [self.years] if self.unit.name == "events" else [[year] for year in self.years]
        pieces = [(replicate, years) for replicate in self.database.replicates for years in spans]
        batches: list[pa.RecordBatch] = []
        for done, (replicate, years) in enumerate(pieces):
            progress("Tabulating", done, len(pieces))
            batches += self.database.batches(self._sums(replicate, years))
            self.database.release()
        progress("Tabulating", len(pieces), len(pieces))
        sums = as_table(batches)
        keys = {name: self._key(name, sums[k]) for name, k in zip(self.by, self.keys, strict=True)}
        cell, first = groups_of(keys.values(), len(sums))
        keys = {name: key.take(first) for name, key in keys.items()}
        figures = self._figures(sums, cell, keys, len(first))
        if clash := set(keys) & set(figures):
            raise InputError(f"{clash.pop()} would name both a variable and a figure of this table")
        return Cells(keys, list(figures.items()), self.years, len(first))

    def _sums(self, replicate: int, years: list[int]) -> str:
        catalogue = Catalogue(self.database, [replicate], years, self.request.to, in_memory=True)
        unit = catalogue.unit(self.unit.name)
        names = [name for part in (self.where, self.weight, *self.means) for name in part.names]
        keys = [
            f"{self.bins[name].sql if name in self.bins else quoted(name)} AS {key}"
            for name, key in zip(self.by, self.keys, strict=True)
        ]
        weight = self.weight.sql
        sums = ["count(*) AS records", f"coalesce(sum({weight}), 0) AS total"]
        for index, (value, _) in enumerate(self.means):
            known = f"FILTER (isfinite({value}))"
            sums += [
                f"coalesce(sum({weight} * {value}) {known}, 0) AS sum{index}",
                f"coalesce(sum({weight}) {known}, 0) AS total{index}",
                f"count(*) {known} AS records{index}",
            ]
        grouping = ", ".join(str(place + 1) for place in range(len(keys))) or "()"
        return f"""
            SELECT {", ".join([*keys, *sums])}, {replicate} AS draw
            FROM {unit.select([*self.by, *names])} WHERE {self.where.sql} GROUP BY {grouping}"""

    def _key(self, name: str, column: pa.ChunkedArray) -> Key:
        key = Key.of(column)
        if name in self.bins:
            return Key(key.codes, list(map(self.bins[name].label, key.labels)), is_ordered=True)
        if values := self.variables[name].values:
            present = set(key.labels)
            order = [value for value in values if value in present] + sorted(present - set(values))
            return key.among(order)
        return key

    def _figures(
        self, sums: pa.Table, cell: Ints, keys: Mapping[str, Key], cells: int
    ) -> dict[str, Floats]:
        """`cell` gives that of each row of the sums."""
        request, pooled = self.request, "replicate" not in self.by
        draws = len(self.database.replicates) if pooled else 1

        def by_draw(column: str) -> np.ndarray:
            """Axes (cell, replicate). A cell that a replicate lacks is zero there."""
            values = np.zeros((cells, draws))
            np.add.at(values, (cell, as_numpy(sums["draw"]) * pooled), as_numpy(sums[column]))
            return values

        totals = by_draw("total")
        ratios = {request.unit: (totals, np.ones_like(totals), "records")}
        if request.within is not None:
            apart = {"replicate", *request.within, *(() if request.unit == "events" else ["year"])}
            groups, _ = groups_of([key for name, key in keys.items() if name in apart], cells)
            wholes = np.zeros_like(totals)
            np.add.at(wholes, groups, totals)
            ratios["share"] = totals, wholes[groups], "records"
        for index, name in enumerate(request.means):
            parts = by_draw(f"sum{index}"), by_draw(f"total{index}")
            ratios[f"mean_{name}"] = *parts, f"records{index}"
        figures = {}
        for name, (above, below, records) in ratios.items():
            shown = by_draw(records).mean(axis=1) >= request.min_records
            for suffix, values in zip(("", "_se"), _ratio(above, below), strict=False):
                figures[name + suffix] = np.where(shown, values, np.nan)
        return figures


def _ratio(above: np.ndarray, below: np.ndarray) -> list[np.ndarray]:
    """The ratio of means over replicates and, if there are several, its delta-method error."""
    draws = above.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = above.sum(axis=1) / below.sum(axis=1)
        if draws == 1:
            return [ratio]
        spread = (above - ratio[:, None] * below).std(axis=1, ddof=1)
        error = spread / np.sqrt(draws) / np.abs(below.mean(axis=1))
    return [ratio, np.where(np.count_nonzero(below, axis=1) > 1, error, np.nan)]
