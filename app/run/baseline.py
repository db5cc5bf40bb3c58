"""A finished aligned run whose multipliers another run holds fixed."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ...data.errors import InputError
from ...data.model.loading import SETTINGS_FILE
from ...data.model.model import Model
from ...data.model.options import MacroOptions, MicroOptions
from ...data.runs.run_folder import Run, open_run, read_listed, run_hash
from ...data.space import StateSpace
from ...data.storage.folders import Folder
from ...data.version import __version__
from ..query.comparisons import measured
from ..query.database import RunSource, as_run
from .fingerprints import input_hashes

if TYPE_CHECKING:
    from ...micro.life_course.definition import LifeCourse
    from ...micro.simulation import YearlyMultipliers

WHO_NOT_HOW_MANY = (
    "These relative risks change who has an event, and not how many do. To let them change the "
    "totals, give an aligned run as the baseline."
)


@dataclass(frozen=True)
class Baseline:
    """It is small enough to send to each worker, which reads its own part of the run."""

    folder: Folder
    space: StateSpace
    info: dict[str, Any]

    def shares_draws(self, options: MicroOptions, shards: int) -> bool:
        """Whether replicates of the same number have the same persons and random numbers."""
        own = self.info["options"]
        return (own["seed"], own["scale"], own["shards"]) == (options.seed, options.scale, shards)

    def described(self, options: MicroOptions, shards: int) -> dict[str, Any]:
        """The entry of run.json. Replicates below `paired` differ from it by the policy alone."""
        replicates = min(self.info["options"]["replicates"], options.replicates)
        return {
            "folder": str(self.folder),
            "hash": run_hash(self.info),
            "scenario": self.info["options"]["scenario"],
            "paired": replicates * self.shares_draws(options, shards),
        }

    def multipliers(
        self, options: MicroOptions, replicate: int, shard: int = 0, shards: int = 1
    ) -> "YearlyMultipliers":
        from ...micro.alignment.multipliers import from_table

        own = self.info["options"]
        paired = self.shares_draws(options, shards) and replicate < own["replicates"]
        run = self.reopened()

        def of_year(year: int) -> Any:
            return from_table(self.space, _stored(run, replicate, year, shard), paired=paired)

        return of_year

    def check_files(self, replicates: Iterable[int], shards: int, end: int) -> None:
        """Read all that a run will need, so that it does not fail after hours."""
        own = self.info["options"]
        needed = {replicate % own["replicates"] for replicate in replicates}
        years, parts = range(self.info["start"] + 1, end + 1), range(min(shards, own["shards"]))
        try:
            run = self.reopened()
            for replicate, year, shard in product(sorted(needed), years, parts):
                _stored(run, replicate, year, shard)
            measured(run)
        except InputError as error:
            cause = f"the baseline is damaged, as {error.cause} Or run it again."
            raise InputError(cause, error.file) from None

    def reopened(self) -> Run:
        run = open_run(self.folder)
        if run_hash(run.info) != run_hash(self.info):
            raise InputError("the baseline was replaced during the run", str(self.folder))
        return run


def _stored(run: Run, replicate: int, year: int, shard: int) -> pa.Table:
    own = run.info["options"]
    names = run.record_names("multipliers", year, replicate % own["replicates"])
    columns = ["phase", "target", "key", "multiplier"]
    return read_listed(run.manifest, names[shard % own["shards"]], columns)


def open_baseline(source: RunSource, model: Model, mode: str) -> Baseline:
    run = as_run(source)
    options, place = run.info["options"], str(run.folder)
    if mode != "aligned":
        raise InputError("a run with a baseline has that run's multipliers, and so cannot be free")
    if not run.info.get("multipliers"):
        why = (
            f"it stopped after the {options['stop_after']} stage"
            if options["stop_after"] != "micro"
            else "it is a free run"
            if options["mode"] != "aligned"
            else f"it has a baseline itself, {run.info['baseline']['folder']}"
            if run.info.get("baseline")
            else f"kinfold {run.info['version']} stored none in this older format. Run it again"
        )
        raise InputError(f"a baseline needs an aligned run's multipliers, but {why}.", place)
    if (version := run.info["version"]) != __version__:
        cause = f"the baseline's multipliers are for kinfold {version}, not {__version__}."
        raise InputError(f"{cause} Run it again.", place)
    if difference := _difference(run, model):
        raise InputError(f"the baseline is a run of another model: {difference}.", place)
    return Baseline(run.folder, model.space, run.info)


def following(
    baseline: Baseline, model: Model, options: MacroOptions, pilots: int | None
) -> tuple[MacroOptions, int]:
    """The macro stage's options and pilots, which are the baseline's."""
    own, place = baseline.info["options"], str(baseline.folder)
    given = {"method": options.method, "consistency": options.consistency, "pilots": pilots}
    for name, value in given.items():
        if value not in (None, own[name]):
            raise InputError(f"the baseline has {name} {own[name]}, and this run {value}", place)
    options = replace(options, method=own["method"], consistency=own["consistency"]).completed(
        model
    )
    if options.end > own["end"]:
        cause = f"the baseline ends in {own['end']}, and this run in {options.end}."
        raise InputError(f"{cause} Give it the end {own['end']}, or run a longer baseline.", place)
    return options, own["pilots"]


def warn_of_scaled_risks(life_course: "LifeCourse | None") -> None:
    if life_course is not None and life_course.risks:
        warnings.warn(WHO_NOT_HOW_MANY, UserWarning, stacklevel=3)


def _difference(run: Run, model: Model) -> str | None:
    """What differs between two models, their scenarios and words apart."""
    if (run.info["model"], run.info["start"]) != (model.name, model.start):
        return f"{run.info['model']} from {run.info['start']}, not {model.name} from {model.start}"
    theirs, ours = run.info["inputs"], input_hashes(model)
    if theirs[SETTINGS_FILE] != ours[SETTINGS_FILE]:
        old, new = (one.settings.model_dump() for one in (run.model, model))
        free = ("scenarios", "default_scenario", "description")
        if keys := [k for k in new if k not in free and old[k] != new[k]]:
            return f"{keys[0]} differs in {SETTINGS_FILE}"
    formulas = {
        scenario.formulas
        for one in (run.model, model)
        for scenario in one.settings.scenarios.values()
    }
    names = (theirs.keys() | ours.keys()) - {SETTINGS_FILE} - formulas
    changed = sorted(name for name in names if theirs.get(name) != ours.get(name))
    return f"{changed[0]} differs. Write a change of rates as a scenario" if changed else None
