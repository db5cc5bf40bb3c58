"""The bridge as the simulation reads it: all there, or still being made by a second process.

A bridge is many small steps in Python, so no thread could make it beside the simulation's start.
"""

import math
import mmap
import pickle
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...bridge.graduation import graduating
from ...data.model.model import Model
from ...data.progress import Progress
from ...data.space import Floats
from ...macro.consistency.closed.ageing import AgeingOut
from ...macro.engine import Interval
from ...macro.projection import Projection
from ...macro.residence.homes import WAYS
from .background import in_second_process


class Bridge:
    """Arrays by year: the fields of its intervals, `widowed` and any `ways`."""

    def __init__(self, arrays: dict[str, Floats], is_closed: bool, most_persons: float) -> None:
        self.arrays, self.is_closed, self.most_persons = arrays, is_closed, most_persons

    def wait_for(self, year: int) -> None:
        """Return when the year of this index is there."""

    def abandon(self) -> None:
        """Nobody needs the years that are yet to come."""

    def projection(self, model: Model) -> Projection:
        """In the positions of the model's rates."""
        model = model.of_rates
        fields = (self.arrays[name] for name in Interval._fields)
        years, annual = tuple(map(Interval, *fields)), model.space.annual
        ageing = AgeingOut(annual, model.meanings) if model.meanings and self.is_closed else None
        widowed = tuple(self.arrays["widowed"])
        known = Projection(model, annual, "exponential", years, (), ageing=ageing, widowed=widowed)
        return replace(known, ways=tuple(self.arrays.get("ways", ())))


class ComingBridge(Bridge):
    """One that `finish` must be called for. If it `is_ahead`, the work on it has begun already."""

    def __init__(self, macro: Projection, most_persons: float, *, ahead: bool) -> None:
        years, flows = int(macro.years[-1] - macro.years[0]), macro.space.annual.flow_shape
        arrays = {
            name: _shared((years, *(flows if name in ("rates", "events") else flows[:3])))
            for name in (*Interval._fields, "widowed")
        }
        if macro.families:
            arrays["ways"] = _shared((years + 1, len(WAYS), *macro.space.annual.stock_shape))
        super().__init__(arrays, macro.ageing is not None, most_persons)
        self._macro, self._began, self._changed = macro, time.perf_counter(), threading.Condition()
        self._years, self._is_wanted = 0, True
        self._error: BaseException | None = None
        self._pipe = in_second_process(self._tell) if ahead else None
        self.is_ahead = self._pipe is not None

    def wait_for(self, year: int) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._years > year or self._error)
        if self._years <= year and self._error:
            raise self._error

    def abandon(self) -> None:
        self._is_wanted = False

    def finish(self, progress: Progress) -> tuple[list[str], float]:
        """Returns the notes, and the seconds that it took."""
        count, step, notes = len(self._macro.intervals), self._macro.space.step, list[str]()
        try:
            progress("Bridge", 0, count)
            for years, notes in self._heard(self._pipe) if self._pipe else self._made():  # noqa: B007
                with self._changed:
                    self._years = years
                    self._changed.notify_all()
                progress("Bridge", years // step, count)
        except BaseException as error:
            with self._changed:
                self._error = error
                self._changed.notify_all()
            raise
        return notes, time.perf_counter() - self._began

    def _made(self) -> Iterator[tuple[int, list[str]]]:
        done = 0
        for so_far in graduating(self._macro):
            for year in range(done, done := len(so_far.intervals)):
                own = so_far.intervals[year]._asdict() | {"widowed": so_far.widowed[year]}
                for name, array in own.items():
                    self.arrays[name][year] = array
            if so_far.ways:
                self.arrays["ways"][: done + 1] = so_far.ways
            yield done, list(so_far.notes)

    def _tell(self, pipe: BinaryIO) -> None:
        try:
            for news in self._made():
                pipe.write(pickle.dumps(news))
        except Exception as error:
            pipe.write(pickle.dumps(error))

    def _heard(self, pipe: BinaryIO) -> Iterator[tuple[int, list[str]]]:
        with pipe:
            while self._years < len(self.arrays["widowed"]):
                if not self._is_wanted:
                    raise InterruptedError  # the child ends when it finds the pipe closed
                try:
                    news = pickle.load(pipe)
                except (EOFError, pickle.UnpicklingError):
                    raise ChildProcessError(
                        "the process that made the bridge was stopped"
                    ) from None
                if isinstance(news, Exception):
                    raise news
                yield news


def _shared(shape: tuple[int, ...]) -> Floats:
    return np.frombuffer(mmap.mmap(-1, 8 * math.prod(shape))).reshape(shape)
