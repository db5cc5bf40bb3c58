"""TOML text as checked sections, with errors that name the key and its line."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError

LARGEST_SETTINGS = 1 << 20  # characters of TOML
DEEPEST_SETTINGS = 20


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Section)


def parse_toml(text: str, file: str) -> dict[str, Any]:
    if len(text) > LARGEST_SETTINGS:
        raise InputError(f"this holds more than the limit of {LARGEST_SETTINGS >> 20} MB", file)
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise InputError(f"not valid TOML: {error}", file, int(line[1]) if line else None) from None
    except RecursionError:
        keys = None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}", file) from None
    if keys is None or _is_deeper(keys, DEEPEST_SETTINGS):
        raise InputError(f"lists and tables are nested more than {DEEPEST_SETTINGS} deep", file)
    return keys


def _is_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels < 0 or any(_is_deeper(item, levels - 1) for item in inner)


def validated(kind: type[S], keys: dict[str, Any], text: str, file: str) -> S:
    """The keys as a section, or an error that names the first wrong one and its line in `text`."""
    try:
        return kind.model_validate(keys)
    except ValidationError as errors:
        # A misspelt key is also a missing one, and its spelling is the better clue.
        first = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        path = first["loc"]
        raise InputError(
            f"{key_name(path)}: {_cause(first)}", file, row_of_key(text, *path)
        ) from None


def key_name(path: Sequence[str | int]) -> str:
    return ".".join(part for part in path if isinstance(part, str))


def row_of_key(text: str, *path: str | int) -> int | None:
    """The line on which a nested key or a list's item is set, or else its nearest parent."""
    lines = text.split("\n")
    path = path[: _depth(text, path)]
    if not path:
        return None
    for number, line in enumerate(lines, start=1):
        if isinstance(path[-1], int) or path[-1] in line:
            # The text up to here holds the key, once any list that is still open is closed.
            head = "\n".join(lines[:number])
            if len(path) in (_depth(head, path), _depth(head + "\n]", path)):
                return number
    return row_of_key(text, *path[:-1])


def _depth(text: str, path: Sequence[str | int]) -> int:
    """How many of the path's first keys the text holds."""
    depth = 0
    with suppress(tomllib.TOMLDecodeError, LookupError, TypeError):
        value: Any = tomllib.loads(text)
        for key in path:
            value, depth = value[key], depth + 1
    return depth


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
