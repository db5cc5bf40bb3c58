"""Hashes that tell whether a run's inputs are still the same."""

import hashlib
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.model.model import Model

if TYPE_CHECKING:
    from ...micro.life_course.definition import LifeCourse


def input_hashes(model: Model) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in model.files.items()}


def life_course_hash(life_course: "LifeCourse | None") -> str | None:
    """It covers the settings, the functions' code, and the numbers and arrays that they name."""
    if life_course is None:
        return None
    return hashlib.sha256(repr(_content(life_course, ())).encode()).hexdigest()


def _content(value: Any, within: tuple[int, ...]) -> Any:
    """Nested lists of plain values, which are the same in every process."""
    if id(value) in within:
        return None
    inner = partial(_content, within=(*within, id(value)))
    if isinstance(value, str | bytes | int | float | type | np.generic | np.dtype | None):
        return value
    if isinstance(value, Mapping):
        return inner(list(value.items()))
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, CodeType):
        return inner([value.co_code, value.co_consts, value.co_names])
    if isinstance(value, FunctionType):
        # Lists and dicts from outside are left out, since a function may keep its tallies there.
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        named += [cell.cell_contents for cell in value.__closure__ or ()]
        own = [item for item in named if _is_setting(item, value.__module__)]
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, own])
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, MethodType):
        return inner([value.__func__, _of_object(value.__self__)])
    if hasattr(value, "__wrapped__"):  # such as a compiled or vectorized function
        return inner(value.__wrapped__)
    if callable(value):
        return inner(_of_object(value))
    if isinstance(value, np.ndarray):
        return inner(value.tolist())
    if is_dataclass(value):
        return inner(_fields(value))
    return type(value).__name__


def _fields(value: Any) -> list[Any]:
    return [getattr(value, name) for name in value.__dataclass_fields__]


def _of_object(owner: Any) -> list[Any]:
    """The methods and settings of an object that serves as a rule."""
    kind = owner if isinstance(owner, type) else type(owner)
    attributes: dict[str, Any] = {}
    for holder in (*reversed(kind.__mro__), owner):
        attributes |= getattr(holder, "__dict__", {})
    slots = getattr(kind, "__slots__", ())
    attributes |= {name: getattr(owner, name, None) for name in slots}
    return [
        getattr(owner, "__name__", kind.__name__),
        _fields(owner) if is_dataclass(kind) and owner is not kind else [],
        *(
            (name, item)
            for name, item in attributes.items()
            if _is_setting(item, kind.__module__) and (callable(item) or not name.startswith("__"))
        ),
    ]


def _is_setting(value: Any, module: str) -> bool:
    if isinstance(value, FunctionType):
        return value.__module__ == module
    return isinstance(value, str | int | float | tuple | np.generic | np.ndarray)
