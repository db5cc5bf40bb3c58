"""The variables of events."""

from collections.abc import Sequence

from ...data.runs.run_folder import CAUSES
from ...data.space import ABROAD, KINDS, SEXES
from .database import Database
from .units import KEYS, Unit, Variable


def event_unit(database: Database, replicates: Sequence[int], years: Sequence[int]) -> Unit:
    places = tuple(dict.fromkeys((*database.meanings.positions, *database.settings.exits, ABROAD)))
    variables = KEYS | {
        "person_id": Variable("u.person_id", "integer", "For a birth, the child"),
        "kind": Variable("u.kind", "text", "I change, X exit, B birth, N immigration", (), KINDS),
        "origin": Variable("u.origin", "text", "For a birth, the mother's", values=places),
        "destination": Variable("u.destination", "text", "A position or exit", values=places),
        "cause": Variable("u.cause", "text", "The household event behind the row", values=CAUSES),
        "household_id": Variable("u.household_id", "integer", "After the event"),
        "partner_id": Variable("u.partner_id", "integer", "After the event"),
        "weight": Variable(database.weight, "number", "Real events per record"),
        "sex": Variable("self.sex", "text", "F or M", ("self",), SEXES),
        "age": Variable("u.year - self.birth_year", "integer", "At the year's end", ("self",)),
        "birth_year": Variable("self.birth_year", "integer", "The year of birth", ("self",)),
    }
    links = {
        "self": "u.person_id",
        "partner": "u.partner_id",
        "mother": "self.mother_id",
        "father": "self.father_id",
    }
    for name, link in list(links.items())[1:]:
        variables[f"{name}_age"] = Variable(
            f"u.year - {name}.birth_year",
            "integer",
            f"The age that the {name} has, or would have, at the year's end",
            ("self", name) if link.startswith("self") else (name,),
        )
    lives = database.lives(replicates)
    joins = {
        name: f"LEFT JOIN {lives} {name} ON {name}.replicate = u.replicate "
        f"AND {name}.person_id = {link}"
        for name, link in links.items()
    }
    events = database.records("events", replicates, years)
    return Unit("events", f"{events} u", variables, joins)
