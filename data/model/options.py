"""The choices of one run, checked against its model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, Self, get_args

from ..errors import InputError, unknown
from ..reading.toml_files import row_of_key
from ..states.settings import NO_CHILD_LIMIT, Method
from .model import Model

Consistency = Literal["none", "relations", "closed"]
Mode = Literal["aligned", "free"]
Stage = Literal["macro", "bridge", "micro"]

LONGEST_HORIZON = 1000
# Far beyond any sensible use, so that a slip of the finger is refused and does not seem to hang
MOST = {"replicates": 10_000, "shards": 10_000, "threads": 1024, "pilots": 100, "paths": 1_000_000}
MOST_TASKS = 100_000  # simulations of a shard, in one call


@dataclass(frozen=True)
class MacroOptions:
    """None stands for the model's own choice."""

    end: int | None = None
    method: Method | None = None
    consistency: Consistency | None = None
    scenario: str | None = None

    def completed(self, model: Model) -> Self:
        end, step = model.end if self.end is None else self.end, model.space.step
        if not 0 < end - model.start <= LONGEST_HORIZON or (end - model.start) % step:
            first = model.start + step
            raise InputError(
                f"the end {end} is not the end of an interval: choose {first}, {first + step} "
                f"and so on, at most {LONGEST_HORIZON} years on"
            )
        has_relations = model.settings.consistency.relations is not None
        usual: Consistency = (
            "relations" if has_relations else "closed" if model.meanings else "none"
        )
        consistency = self.consistency or model.settings.consistency.default or usual
        method = self.method or model.settings.method
        check_choice("consistency", consistency, Consistency)
        check_choice("method", method, Method)
        if consistency == "relations" and not has_relations:
            cause = "consistency by relations needs the key relations under [consistency]"
            raise InputError(cause, model.path_of("model.toml"))
        if consistency == "closed":
            _check_closed(model)
        scenario = model.scenario_named(self.scenario)
        name = scenario.name if scenario else None
        return replace(self, end=end, method=method, consistency=consistency, scenario=name)


def _check_closed(model: Model) -> None:
    if model.meanings is None:
        cause = "closed consistency needs the positions' meanings, under [households]"
        raise InputError(cause, model.path_of("model.toml"))
    limit, space = model.meanings.settings.child_limit, model.space
    if limit != NO_CHILD_LIMIT and (limit % space.step or limit > space.open_age):
        raise InputError(
            "closed consistency needs a child_limit at which an age group begins, "
            f'or "none", not {limit}',
            model.path_of("model.toml"),
            row_of_key(model.text_of("model.toml"), "households", "child_limit"),
        )


@dataclass(frozen=True)
class MicroOptions:
    scale: float = 1.0
    mode: Mode = "aligned"
    seed: int = 0
    replicates: int = 1
    threads: int = 1
    events: bool = True

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, Mode)
        if not 0 < self.scale < float("inf"):
            raise InputError(f"the scale must be above 0, not {self.scale}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must be between 0 and 2^63 - 1, not {self.seed}")
        check_count("replicates", self.replicates)
        check_count("threads", self.threads)


def snapshot_years(
    wanted: str | Sequence[int] | None, start: int, end: int, step: int
) -> list[int]:
    if wanted is None:
        return list(range(start, end + 1, step))
    if isinstance(wanted, str):
        named = {"all": list(range(start, end + 1)), "last": [end]}
        if wanted.strip().lower() in named:
            return named[wanted.strip().lower()]
        try:
            wanted = [int(year) for year in wanted.split(",")]
        except ValueError:
            cause = f"snapshots are all, last or years such as {start},{end}, not {wanted!r}"
            raise InputError(cause) from None
    if outside := [year for year in wanted if year not in range(start, end + 1)]:
        raise InputError(f"the snapshot year {outside[0]} is outside the run, {start} to {end}")
    return sorted({int(year) for year in wanted})


def check_seed(seed: object) -> None:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"the seed is a whole number from 0 to 2^63 - 1, not {seed!r}")


def check_count(name: str, value: object, least: int = 1) -> None:
    """Of one of the options in MOST."""
    if not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if int(value) > MOST[name]:
        raise InputError(f"{name} must be at most {MOST[name]:,}, not {int(value):,}")


def check_tasks(**counts: int) -> None:
    """Counts that are each allowed may be too many together."""
    if (tasks := math.prod(map(int, counts.values()))) > MOST_TASKS:
        factors = " times ".join(f"{count:,} {name}" for name, count in counts.items() if count > 1)
        raise InputError(f"{factors} make {tasks:,} simulations, and the limit is {MOST_TASKS:,}")


def check_choice(what: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(unknown(what, str(value), get_args(choices)))
