"""Kernels: people set up home, lodge with a family or share with others."""

from ...data.space import Ints
from ...data.states.meanings import LONE_PARENT, PARTNER
from ..numerics.chance import Key, mix, uniform
from ..numerics.jit import kernel
from ..population.households import Rules, count_dependants, move_in, set_up_home
from ..population.people import NOBODY, People, fetch_ahead, fetch_all_ahead, find_living

PROBES = 200


@kernel
def move_out(people: People, rules: Rules, heads: Ints) -> None:
    for index in range(len(heads)):
        fetch_all_ahead(people, heads, index)
        set_up_home(people, rules, heads[index])


@kernel
def move_together(people: People, rules: Rules, heads: Ints, joins_previous: Ints) -> None:
    """Each run of persons, with their families, shares the home of the first of them."""
    for index in range(len(heads)):
        fetch_all_ahead(people, heads, index)
        head = heads[index]
        if joins_previous[index]:
            if people.partner[head] != heads[index - 1]:
                move_in(people, head, heads[index - 1])
        else:
            set_up_home(people, rules, head)


@kernel
def lodge(people: People, rules: Rules, persons: Ints, key: Key) -> None:
    """Each person moves in with a family. One who finds none stays, or gets a home alone."""
    for person in persons:
        for probe in range(PROBES):
            serial = int(uniform(mix(people.stream[person], probe), key) * len(people.row_of))
            host = find_living(people, serial)
            if host == NOBODY:
                continue
            role = rules.role[people.position[host]]
            if (
                (role == PARTNER or role == LONE_PARENT)  # noqa: SIM109
                and people.household[host] != NOBODY
                and people.household[host] != people.household[person]
                and (people.partner[host] != NOBODY or count_dependants(people, host) > 0)
            ):
                move_in(people, person, host)
                break
        if people.household[person] == NOBODY:
            set_up_home(people, rules, person)


@kernel
def count_children(people: People, adults: Ints, counts: Ints) -> None:
    for index in range(len(adults)):
        fetch_ahead(people, adults, index)
        counts[index] = count_dependants(people, adults[index])
