"""The keys of model.toml."""

import re
import tomllib
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from .errors import InputError

MODEL_FORMAT = 1

Method = Literal["exponential", "linear"]
Mean = Literal["harmonic", "arithmetic"]
# A label must survive inside a formula such as I(F,MAR0..MAR+,SING).
Label = Annotated[str, Field(pattern=r"^[^\s,;(){}.]([^,;(){}.]*[^\s,;(){}.])?$")]
Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ConsistencySettings(Section):
    relations: str | None = None
    mean: Mean = "harmonic"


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


class HouseholdSettings(Section):
    positions: dict[str, Meaning]
    child_limit: int = Field(default=25, ge=16, le=150)
    institution_age: int = Field(default=65, ge=15, le=110)
    other_size: float = Field(default=2.8, ge=2, le=50)
    lodger_share: Share = 0.5
    age_gap_mean: float = Field(default=2.5, ge=-20, le=20)
    age_gap_sd: float = Field(default=4.0, ge=0.5, le=30)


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
    consistency: ConsistencySettings = ConsistencySettings()
    households: HouseholdSettings | None = None


def parse_settings(text: str, file: str) -> Settings:
    """Read model.toml's text, or say which key is wrong and where it stands."""
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise InputError(f"not valid TOML: {error}", file, int(line[1]) if line else None) from None
    if isinstance(keys.get("format"), int) and keys["format"] != MODEL_FORMAT:
        cause = f"format {keys['format']} is not one that this kinfold reads ({MODEL_FORMAT})."
        raise InputError(f"{cause} A newer kinfold may.", file, row_of_key(text, "format"))
    try:
        settings = Settings.model_validate(keys)
    except ValidationError as errors:
        # A misspelt key is also a missing one, and its spelling is the better clue.
        first = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        path = [part for part in first["loc"] if isinstance(part, str)]
        cause = f"{'.'.join(path)}: {_cause(first)}"
        raise InputError(cause, file, row_of_key(text, *path)) from None
    if fault := _contradiction(settings):
        raise InputError(fault[1], file, row_of_key(text, fault[0]))
    return settings


def row_of_key(text: str, *path: str) -> int | None:
    """The line on which a nested key is set, as nearly as it can be found."""
    lines, found = text.splitlines(), None
    for key in path:
        pattern = re.compile(rf"""(^\s*|[\[.{{,]\s*)["']?{re.escape(key)}["']?\s*[=\].]""")
        rest = range(found or 0, len(lines))
        found = next((index for index in rest if pattern.search(lines[index])), found)
    return None if found is None else found + 1


def _cause(error: Any) -> str:
    match error["type"]:
        case "missing":
            return "this key is required"
        case "extra_forbidden":
            return "unknown key"
        case "string_pattern_mismatch":
            return f"the label {error['input']!r} is empty or holds one of , ; . ( ) {{ }}"
        case "value_error":
            return str(error["ctx"]["error"])
    return f"{error['msg']}, not {error['input']!r}"


def _contradiction(settings: Settings) -> tuple[str, str] | None:
    span, step = settings.end - settings.start, settings.step
    if span <= 0 or span % step:
        return "end", f"end must lie a whole number of {step}-year steps after {settings.start}"
    if settings.open_age % step:
        return "open_age", f"open_age must be a multiple of the step, {step}"
    labels = [label.upper() for label in (*settings.positions, *settings.exits)]
    for index, label in enumerate(labels):
        if label in labels[:index]:
            key = "positions" if index < len(settings.positions) else "exits"
            return key, f"the label {label} stands twice among the positions and exits"
    return None
