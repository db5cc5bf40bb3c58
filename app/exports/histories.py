"""MOSART-style life courses: spells, and a row for each person and year."""

from collections.abc import Iterator, Sequence

from ...data.errors import InputError
from ..query.database import Database, quoted

STATE = ("position", "partner_id", "household_id")
ROWS_AT_ONCE = 2_000_000


def log(database: Database, replicate: int, years: Sequence[int]) -> str:
    """The state after each event. A person's rows follow in the order of year and `turn`."""
    return f"""(
        SELECT person_id, year, file_row_number AS turn, kind, cause, destination AS position,
            partner_id, household_id
        FROM {database.records("events", [replicate], years, ordered=True)})"""


def chain(database: Database, replicate: int, snapshot: int, until: int) -> str:
    """A snapshot as everyone's first state, and then the log."""
    return f"""(
        SELECT person_id, year, 0 AS turn, '' AS kind, 'start' AS cause, {", ".join(STATE)}
        FROM {database.records("persons", [replicate], [snapshot])}
        UNION ALL FROM {log(database, replicate, range(snapshot + 1, until + 1))})"""


def spells(database: Database, replicate: int) -> Iterator[str]:
    """A spell lasts while position, partner and household all stay the same."""
    database.require_records(events=True)
    first, last = database.run.snapshots[0], database.years[-1]
    if first == last:
        cause = f"spells need a snapshot to start from, and this run has only that of {last}."
        raise InputError(f"{cause} Run it again without --snapshots.", str(database.run.path))
    states, lives = chain(database, replicate, first, last), database.lives([replicate])
    changed = " OR ".join(f"{name} IS DISTINCT FROM lag({name}) OVER life" for name in STATE)
    life = "WINDOW life AS (PARTITION BY person_id ORDER BY year, turn)"
    for among in _id_ranges(database, states):
        yield f"""
            WITH changes AS (FROM {states} WHERE {among} {life} QUALIFY {changed}),
            spells AS (
                SELECT *, row_number() OVER life::INTEGER AS spell,
                    lead(year) OVER life AS "end", lead(cause) OVER life AS end_cause
                FROM changes {life})
            SELECT {replicate} AS replicate, person_id, spell, sex, birth_year, {", ".join(STATE)},
                year AS start, "end", cause, end_cause, {database.weight} AS weight
            FROM spells LEFT JOIN (FROM {lives} WHERE {among}) USING (person_id)
            WHERE kind <> 'X' ORDER BY person_id, spell"""


def _id_ranges(database: Database, states: str) -> list[str]:
    """Conditions that cut the persons into runs of ids with about equally many rows."""
    ask = database.connection.sql
    parts = ask(f"SELECT count(*) FROM {states}").fetchall()[0][0] // ROWS_AT_ONCE + 1
    if parts == 1:
        return ["true"]
    sample = f"(SELECT person_id FROM {states}) USING SAMPLE {200 * parts} ROWS"
    ids = [row[0] for row in ask(f"FROM {sample} ORDER BY 1").fetchall()]
    cuts = sorted(set(ids[200::200]))
    lows = ["true", *(f"person_id >= {cut}" for cut in cuts)]
    highs = [*(f"person_id < {cut}" for cut in cuts), "true"]
    return [f"{low} AND {high}" for low, high in zip(lows, highs, strict=True)]


def panel(database: Database, replicate: int, years: Sequence[int]) -> Iterator[str]:
    """A year without a snapshot is rebuilt from the one before it and the log."""
    types = {"replicate": "INTEGER", "year": "INTEGER"} | database.person_columns
    for year in years:
        before = max(snapshot for snapshot in database.run.snapshots if snapshot <= year)
        persons = database.records("persons", [replicate], [before])
        if before < year:
            events = log(database, replicate, range(before + 1, year + 1))
            persons = f"""(
                WITH latest AS (
                    FROM {events}
                    QUALIFY lead(turn) OVER (PARTITION BY person_id ORDER BY year, turn) IS NULL
                ), states AS (
                    SELECT person_id, {", ".join(STATE)} FROM latest WHERE kind <> 'X'
                    UNION ALL
                    SELECT person_id, {", ".join(STATE)} FROM {persons}
                    ANTI JOIN latest USING (person_id)
                )
                SELECT {replicate} AS replicate, {year} AS year, states.*, sex,
                    {year} - birth_year AS age, mother_id, father_id, {database.weight} AS weight
                FROM states LEFT JOIN {database.lives([replicate])} USING (person_id))"""
        known = database.types(f"FROM {persons}")
        columns = (
            f"{quoted(name) if name in known else 'NULL'}::{type_} AS {quoted(name)}"
            for name, type_ in types.items()
        )
        yield f"SELECT {', '.join(columns)} FROM {persons} ORDER BY person_id"
