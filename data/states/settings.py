"""The keys of model.toml."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from ..errors import InputError, unknown
from ..reading.toml_files import Section, parse_toml, row_of_key, validated

MODEL_FORMAT = 1
LONGEST_PROJECTION = 5000  # years
NO_CHILD_LIMIT = 150  # what "none" is read as: an age that nobody reaches
LOWEST_CHILD_LIMIT, OLDEST_INSTITUTION_AGE = 16, 110
PUBLISHED_SHARE_ERRORS = "alho-keilman-2010", "christiansen-denmark", "christiansen-finland"

Method = Literal["exponential", "linear"]
Mean = Literal["harmonic", "arithmetic"]
CarryRates = Literal["constant", "variable", "consistent"]  # LIPRO's IRATES
FormulaBase = Literal["fixed", "variable", "recursive"]  # LIPRO's ITYPE
# A label must survive inside a formula such as I(F,MAR0..MAR+,SING).
Label = Annotated[str, Field(pattern=r"^[^\s,;(){}.]([^,;(){}.]*[^\s,;(){}.])?$")]
Share = Annotated[float, Field(ge=0, le=1)]


def _one_or_more(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    if not all(type(item) in (str, int) for item in items):
        raise ValueError(f"write a label or a list of labels, not {value!r}")
    return [str(item) for item in items]


Names = Annotated[list[str], BeforeValidator(_one_or_more)]


class ConsistencySettings(Section):
    default: Literal["none", "relations", "closed"] | None = None
    relations: str | None = None
    mean: Mean = "harmonic"
    closed_keeps: Names = Field(default_factory=list)


class Meaning(Section):
    """What a position says about a person's household."""

    role: Literal["child", "alone", "partner", "lone_parent", "lodger", "other", "institution"]
    union: Literal["none", "cohabiting", "married"] | None = None
    children: Annotated[int, Field(ge=0, le=20)] | str | None = None
    label: str | None = None

    @model_validator(mode="after")
    def _fits_role(self) -> Self:
        if isinstance(self.children, str) and not re.fullmatch(r"1?\d\+", self.children):
            raise ValueError('children is a number, or an open range such as "3+"')
        if self.children is not None and self.role not in ("partner", "lone_parent"):
            raise ValueError("only a partner or a lone_parent has children")
        if self.role == "lone_parent" and self.children in (0, "0+"):
            raise ValueError("a lone_parent has at least one child")
        if self.union is not None and self.role not in ("partner", "child"):
            raise ValueError("only a partner, or a child through its parents, has a union")
        if self.role == "partner" and self.union == "none":
            raise ValueError("a partner's union is cohabiting or married")
        return self


def _age_or_none(value: Any) -> Any:
    if isinstance(value, str) and value.lower() != "none":
        raise ValueError(f'write an age or "none", not {value!r}')
    return NO_CHILD_LIMIT if isinstance(value, str) else value


class HouseholdSettings(Section):
    positions: dict[str, Meaning]
    rates_by: Literal["position", "family_position"] = "position"
    child_limit: Annotated[int, BeforeValidator(_age_or_none)] = Field(
        default=25, ge=LOWEST_CHILD_LIMIT, le=NO_CHILD_LIMIT
    )
    institution_age: int = Field(default=65, ge=0, le=OLDEST_INSTITUTION_AGE)
    other_size: float = Field(default=2.8, ge=2, le=50)
    lodger_share: Share = 0.5
    lingering: Share = 0.0  # older models have it; the link tables have taken its place
    immigrant_children: dict[str, float] = Field(default_factory=dict)
    same_sex_share: Share = 0.0
    age_gap_mean: float = Field(default=2.5, ge=-20, le=20)
    age_gap_sd: float = Field(default=4.0, ge=0.5, le=30)


class MemorySettings(Section):
    """Switches for the tables of relative risks, and for the imputing of a past."""

    children: bool = True
    last_birth: bool = True
    duration: bool = True
    past: bool = True


def _amounts(value: Any) -> Any:
    by_year = value if isinstance(value, dict) else {"0": value}
    numbers = all(type(amount) in (int, float) for amount in by_year.values())
    if not by_year or not numbers or not all(re.fullmatch("[0-9]+", str(year)) for year in by_year):
        raise ValueError("write a number, or numbers by year such as { 2000 = 1.0, 2015 = 0.8 }")
    if not all(0 <= amount < math.inf for amount in by_year.values()):
        raise ValueError("this cannot be negative or infinite")
    return value


Amounts = Annotated[float | dict[int, float], BeforeValidator(_amounts)]


class ChangeSettings(Section):
    scale: Amounts | None = None
    set: Amounts | None = None
    period: Annotated[str, BeforeValidator(str)] | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if (self.scale is None) == (self.set is None):
            raise ValueError("a change has either scale or set")
        return self


class RateChangeSettings(ChangeSettings):
    events: Names | None = None
    kind: Names | None = None
    sex: Names | None = None
    age: Names | None = None
    origin: Names | None = None
    destination: Names | None = None


class ResidenceChangeSettings(ChangeSettings):
    sex: Names | None = None
    age: Names | None = None
    position: Names | None = None


class TotalChangeSettings(ChangeSettings):
    relation: Annotated[str, BeforeValidator(str)]


class ScenarioSettings(Section):
    description: str = ""
    based_on: str | None = None
    carry_rates: CarryRates | None = None
    formulas: str | None = None
    formula_base: FormulaBase | None = None
    rates: list[RateChangeSettings] = Field(default_factory=list)
    totals: list[TotalChangeSettings] = Field(default_factory=list)
    with_parents: list[ResidenceChangeSettings] = Field(default_factory=list)
    drop_relations: Names = Field(default_factory=list)

    @field_validator("rates", "totals", "with_parents", mode="before")
    @classmethod
    def _is_list(cls, changes: Any) -> Any:
        if not isinstance(changes, list):
            raise ValueError("this is a list of changes: head each with double brackets, [[...]]")
        return changes


class Settings(Section):
    format: int
    name: str = Field(min_length=1)
    description: str = ""
    start: int
    end: int
    step: int = Field(ge=1, le=25)
    open_age: int = Field(ge=1, le=130)
    positions: list[Label] = Field(min_length=1, max_length=100)
    exits: list[Label] = Field(min_length=1, max_length=20)
    method: Method = "exponential"
    events: str | None = None
    single_ages: str | None = None
    persons: str | None = None
    yearly_totals: str | None = None
    share_errors: str | None = None
    consistency: ConsistencySettings = ConsistencySettings()
    households: HouseholdSettings | None = None
    memory: MemorySettings = MemorySettings()
    carry_rates: CarryRates = "variable"
    default_scenario: str | None = None
    scenarios: dict[str, ScenarioSettings] = Field(default_factory=dict)

    def interval_at(self, year: float) -> int:
        """The index of the interval that starts in a year."""
        interval, rest = divmod(year - self.start, self.step)
        if rest or interval < 0:
            raise InputError(
                f"no interval starts in {year:g}: they start in {self.start}, "
                f"{self.start + self.step} and so on"
            )
        return int(interval)


def parse_settings(text: str, file: str) -> Settings:
    """Read model.toml's text, or say which key is wrong and where it stands."""
    keys = parse_toml(text, file)
    if isinstance(keys.get("format"), int) and keys["format"] != MODEL_FORMAT:
        cause = f"format {keys['format']} is not one that this kinfold reads ({MODEL_FORMAT})."
        raise InputError(f"{cause} A newer kinfold may.", file, row_of_key(text, "format"))
    settings = validated(Settings, keys, text, file)
    if fault := _contradiction(settings):
        raise InputError(fault[1], file, row_of_key(text, fault[0]))
    for name in settings.scenarios:
        # Names must be safe on a command line and as the name of a folder.
        if not re.fullmatch(r"\w[\w-]*", name):
            cause = f"the scenario's name {name!r} may hold only letters, digits, - and _"
            raise InputError(cause, file, row_of_key(text, "scenarios", name))
    return settings


def _contradiction(settings: Settings) -> tuple[str, str] | None:
    span, step = settings.end - settings.start, settings.step
    if span <= 0 or span % step:
        return "end", f"end must lie a whole number of {step}-year steps after {settings.start}"
    if span > LONGEST_PROJECTION:
        return "end", f"end may lie at most {LONGEST_PROJECTION:,} years after the start"
    if settings.open_age % step:
        return "open_age", f"open_age must be a multiple of the step, {step}"
    if settings.persons and not settings.households:
        return "persons", "a person file needs the positions' meanings, under [households]"
    if settings.default_scenario not in (None, *settings.scenarios):
        name = str(settings.default_scenario)
        return "default_scenario", unknown("scenario", name, settings.scenarios)
    labels = [label.upper() for label in (*settings.positions, *settings.exits)]
    for index, label in enumerate(labels):
        if label in labels[:index]:
            key = "positions" if index < len(settings.positions) else "exits"
            return key, f"the label {label} stands twice among the positions and exits"
    return None
