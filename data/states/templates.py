"""The templates of new models: 15, 9 or 7 positions, each a grouping of norway-1990's."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..space import Floats, Mask, StateSpace
from .definitions import Definitions

DONOR = "norway-1990"
STEP, OPEN_AGE = 5, 90
AGE_GAP = 2.5


class Position(NamedTuple):
    members: tuple[str, ...]  # among the finest positions
    meaning: dict[str, str | int]


def _family(stem: str, words: str, **meaning: str) -> dict[str, Position]:
    """A family's positions by 0 to 3+ children, with any children (C), and all together."""
    finest = tuple(f"{stem}{count}" for count in range(4))
    kinds: dict[str, tuple[tuple[str, ...], str | int, str]] = {
        "0": (finest[:1], 0, ", no children"),
        "1": (finest[1:2], 1, ", 1 child"),
        "2": (finest[2:3], 2, ", 2 children"),
        "3": (finest[3:], "3+", ", 3+ children"),
        "C": (finest[1:], "1+", ", with children" * (stem != "SIN")),
        "": (finest, "0+", ""),
    }
    return {
        stem + suffix: Position(members, {**meaning, "children": children, "label": words + more})
        for suffix, (members, children, more) in kinds.items()
        if stem != "SIN" or suffix not in ("", "0")
    }


POSITIONS = {
    "CHLD": Position(("CHLD",), {"role": "child", "label": "child"}),
    "SIN0": Position(("SIN0",), {"role": "alone", "label": "living alone"}),
    **_family("COH", "cohabiting", role="partner", union="cohabiting"),
    **_family("MAR", "married", role="partner", union="married"),
    **_family("SIN", "lone parent", role="lone_parent"),
    "OTHR": Position(("OTHR",), {"role": "other", "label": "other"}),
    "INST": Position(("INST",), {"role": "institution", "label": "in an institution"}),
}
FINEST = tuple(name for name, position in POSITIONS.items() if position.members == (name,))
TEMPLATES = {
    15: FINEST,
    9: ("CHLD", "SIN0", "COH0", "COHC", "MAR0", "MARC", "SINC", "OTHR", "INST"),
    7: ("CHLD", "SIN0", "COH", "MAR", "SINC", "OTHR", "INST"),
}


def template_space(positions: int) -> StateSpace:
    if positions not in TEMPLATES:
        raise InputError(f"the templates have 15, 9 or 7 positions, not {positions}")
    return StateSpace(TEMPLATES[positions], ("DEAD", "ABROAD"), STEP, OPEN_AGE)


def template_definitions(child_limit: int | None, institution_age: int) -> Definitions:
    definitions = Definitions.checked(child_limit, institution_age)
    limit = definitions.child_limit
    if definitions.limits_children and (limit % STEP or limit > OPEN_AGE):
        raise InputError(
            f"a new model's child limit is 20, 25 and so on up to {OPEN_AGE}, or none, not {limit}"
        )
    return definitions


def covered_by(*names: str) -> Mask:
    """Which of the finest positions these positions hold."""
    return np.isin(FINEST, [member for name in names for member in POSITIONS[name].members])


def grouping(space: StateSpace, finest: Sequence[str] = FINEST) -> Floats:
    """1 where a template's position holds a finest one: axes (finest position, position)."""
    held = [[name in POSITIONS[group].members for group in space.positions] for name in finest]
    return np.array(held, dtype=float)


def settings_text(
    name: str,
    years: tuple[int, int],
    space: StateSpace,
    files: Mapping[str, str],
    measured: Mapping[str, float],
    notes: Sequence[str],
    *,
    by_family: bool,
    definitions: Definitions,
) -> str:
    """A commented model.toml. `measured` holds the keys of [households] that the data gave."""

    def quoted(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    def setting(key: str, usual: float) -> str:
        source = "from the data" if key in measured else "assumed, as in norway-1990"
        return f"{key} = {measured.get(key, usual):.4g}  # {source}"

    def meaning(label: str) -> str:
        keys = (f"{key} = {quoted(value)}" for key, value in POSITIONS[label].meaning.items())
        return f"{label} = {{ {', '.join(keys)} }}"

    by_position = [
        "# The macro stage counts one household for this many OTHR persons.",
        setting("other_size", 2.8),
        "# The share of OTHR adults who live in one family's household.",
        setting("lodger_share", 0.5),
    ]
    by_family_position = [
        "# The rates treat each family as if it lived apart. The person file tells who shares.",
        'rates_by = "family_position"',
    ]
    more_living_alone = [
        "# An example, for kinfold run --scenario more-living-alone",
        "[scenarios.more-living-alone]",
        'description = "Children and others move out to live alone at rates 25% higher"',
        "",
        "[[scenarios.more-living-alone.rates]]",
        'origin = ["CHLD", "OTHR"]',
        'destination = "SIN0"',
        "scale = 1.25",
    ]
    fewer_with_parents = [
        "# An example, for kinfold run --scenario fewer-with-parents",
        "[scenarios.fewer-with-parents]",
        'description = "The share of adults who live with a parent falls by a quarter"',
        "",
        "[[scenarios.fewer-with-parents.with_parents]]",
        "scale = 0.75",
    ]
    indents = {"initial_indent": "# - ", "subsequent_indent": "#   "}
    lines = [
        "# Where this model comes from:",
        *(textwrap.fill(note, 99, **indents) for note in notes),  # type: ignore[arg-type]
        "",
        "format = 1",
        f"name = {quoted(name)}",
        f'description = "{len(space.positions)} positions, with transition rates borrowed from '
        f'{DONOR}"',
        f"start = {years[0]}  # the population is that of 31 December",
        f"end = {years[1]}",
        f"step = {STEP}  # years in an interval, and in an age group",
        f"open_age = {OPEN_AGE}",
        f"positions = {quoted(space.positions)}",
        f"exits = {quoted(space.exits)}",
        *(f"{key} = {quoted(file)}" for key, file in files.items()),
        "",
        "# rates.csv has each interval's rates per person-year: I changes of position, X exits and",
        "# B births. immigration.csv has persons. With no relations file, consistency is closed:",
        "# couples balance, and children fit their parents' positions. Widowhood, the falls in",
        "# parity and the men's side of couples' events are then derived, whatever their rates.",
        "",
        "[households]",
        f"child_limit = {definitions.child_limit}  # from this age, whoever lives with a parent "
        "is OTHR"
        if definitions.limits_children
        else 'child_limit = "none"  # a child may be of any age',
        f"institution_age = {definitions.institution_age}",
        *(by_family_position if by_family else by_position),
        "# Men's ages less their partners'.",
        setting("age_gap_mean", AGE_GAP),
        "",
        "[households.positions]",
        *map(meaning, space.positions),
        "",
        *(fewer_with_parents if by_family else more_living_alone),
    ]
    return "\n".join(lines) + "\n"
