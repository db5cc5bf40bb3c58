"""The person records.

A person has a *row*, which changes as the arrays are tidied, and a *serial* number for life.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.jit import inner, prefetch

Array = NDArray[Any]

NOBODY = -1  # in place of a row, a serial number or a household
ORPHANED = -2  # in place of a guardian, until one is found
GONE = -1  # the position of the dead and the emigrated, until the arrays are tidied
GONE_CELL = 2**16 - 1

# The bits of `mark`, which last until the household's positions are derived anew: something has
# happened in the household; the person has another household or partner; the record is new.
TOUCHED, MOVED, NEW = 1, 2, 4

MARITAL_STATUSES = ("never_married", "married", "divorced", "widowed")
NEVER_MARRIED, IN_MARRIAGE, DIVORCED, WIDOWED = range(len(MARITAL_STATUSES))
UNKNOWN_STATUS = -1
UNKNOWN_YEAR = -(2**15)

LOOK_AHEAD = 12  # persons: a kernel asks for their records this long before it needs them


class People(NamedTuple):
    """One array for each attribute, by row; and `row_of`, by serial number."""

    serial: Array
    stream: Array
    household: Array  # its number; NOBODY in an institution
    mother: Array  # serial numbers, for these links outlast a death
    father: Array
    next_member: Array  # rows: the household is a ring
    partner: Array
    guardian: Array  # a child with a guardian has no partner and is nobody's guardian
    absent_partner: Array  # the two are kept apart by an institution
    age: Array  # on 31 December of the current year
    cell: Array  # the flat index of (sex, age, position); or GONE_CELL
    union_start: Array
    position_start: Array
    sex: Array
    couple_sex: Array  # the sex, but a same-sex couple has one of each: events are drawn on one
    position: Array
    union: Array
    marital_status: Array
    children_born: Array
    source_row: Array  # in the model's person file
    mark: Array
    row_of: Array  # NOBODY for those who have no row (any more)


# Columns that kernels read together lie together, 16 bytes to a person, so that one fetch from
# memory brings them all for a whole household. Those that passes read for everybody lie apart.
BLOCKS = {
    "ties": np.dtype(
        [
            *((name, np.int32) for name in ("next_member", "partner", "guardian")),
            ("position_start", np.int16),
            ("position", np.int8),
            ("union", np.int8),
        ]
    ),
    "identity": np.dtype(
        [(name, np.int32) for name in ("serial", "household", "mother", "father")]
    ),
    "history": np.dtype(
        [
            ("absent_partner", np.int32),
            ("source_row", np.int32),
            ("union_start", np.int16),
            *((name, np.int8) for name in ("sex", "couple_sex", "marital_status", "children_born")),
            ("unused", np.int16),
        ]
    ),
    "stream": np.dtype(np.uint32),
    "age": np.dtype(np.int16),
    "cell": np.dtype(np.uint16),
    "mark": np.dtype(np.int8),
}
# In a new record. All else is zero.
DEFAULTS = dict.fromkeys(
    ("partner", "guardian", "absent_partner", "household", "mother", "father", "source_row"), NOBODY
) | {
    "union_start": UNKNOWN_YEAR,
    "position_start": UNKNOWN_YEAR,
    "mark": TOUCHED | NEW,
}


@inner
def find_living(people: People, serial: int) -> int:
    """The row of a living person, or NOBODY."""
    row = NOBODY if serial == NOBODY else people.row_of[serial]
    return NOBODY if row == NOBODY or people.position[row] == GONE else row


@inner
def fetch_ahead(people: People, rows: Array, index: int) -> None:
    """Start to load the links of a later person. The housemates mostly lie in the next rows."""
    row = rows[min(index + LOOK_AHEAD, len(rows) - 1)]
    prefetch(people.next_member, row)
    prefetch(people.next_member, row + 3)
    prefetch(people.cell, row)
    # By now the links of a nearer person are there, and tell where a housemate is who moved in.
    row = rows[min(index + LOOK_AHEAD // 2, len(rows) - 1)]
    housemate = people.next_member[row]
    prefetch(people.next_member, housemate)
    prefetch(people.cell, housemate)
    prefetch(people.next_member, people.partner[row])


@inner
def fetch_all_ahead(people: People, rows: Array, index: int) -> None:
    """The same, for a kernel that changes the household."""
    fetch_ahead(people, rows, index)
    row = rows[min(index + LOOK_AHEAD, len(rows) - 1)]
    for person in (row, people.next_member[rows[min(index + LOOK_AHEAD // 2, len(rows) - 1)]]):
        prefetch(people.mark, person)
        prefetch(people.household, person)
        prefetch(people.absent_partner, person)
