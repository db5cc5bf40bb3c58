"""Female-dominant parameters of forming and ending unions.

Keilman and Brunborg (1995, chapter 1) want them from the microsimulation, for MOSART. The log does
not hold marital status, so they are measured in each year that follows a snapshot.
"""

from collections.abc import Iterator, Sequence

from ...data.states.meanings import ADULT_AGE, MARRIED, PARTNER
from ..query.database import Database, literals
from .histories import chain

_GAINS = "partner_id IS NOT NULL AND partner_id IS DISTINCT FROM former_id"
_LOSES = "former_id IS NOT NULL AND partner_id IS DISTINCT FROM former_id AND kind = 'I'"
NEW_UNION = f"{_GAINS} AND cause = 'union'"
EVENTS = {
    "union": NEW_UNION,
    "direct_marriage": f"{NEW_UNION} AND in_marriage",
    "reunion": f"{_GAINS} AND cause = 'reunion'",
    "marriage": "partner_id IS NOT NULL AND cause = 'marriage'",
    "separation": f"{_LOSES} AND cause NOT IN ('death', 'institution')",
    "partner_death": f"{_LOSES} AND cause = 'death'",
    "institution": f"{_LOSES} AND cause = 'institution'",
}


def probabilities(
    database: Database, replicates: Sequence[int], starts: Sequence[int]
) -> Iterator[str]:
    """Of the women in each state on 31 December, the share with each event in the next year."""
    flags = ", ".join(f"bool_or({test}) AS had_{name}" for name, test in EVENTS.items())
    names = [*EVENTS, *["widowhood"] * ("spouse_id" in database.past_columns)]
    sums = ", ".join(
        f"sum(weight * coalesce(had_{name}, false)::INTEGER) AS n_{name}" for name in names
    )
    shares = ", ".join(f"sum(n_{name}) / sum(women) AS p_{name}" for name in names)
    for start in starts:
        _gather(
            database,
            [
                f"""
                SELECT w.age, coalesce(w.marital_status, 'unknown') AS marital_status,
                    CASE WHEN w.partner_id IS NULL THEN 'no_partner'
                        WHEN w.marital_status = 'married' THEN 'married'
                        ELSE 'cohabiting' END AS partner_status,
                    count(*) AS records, sum(weight) AS women, {sums}
                FROM {_women(database, replicate, start)} w LEFT JOIN (
                    SELECT person_id, {flags}
                    FROM {_changes(database, replicate, start)} GROUP BY ALL
                ) USING (person_id) GROUP BY ALL"""
                for replicate in replicates
            ],
        )
        yield f"""
            SELECT {start} AS start, age, marital_status, partner_status,
                sum(women) / {len(replicates)} AS women, sum(records)::BIGINT AS records, {shares}
            FROM gathered GROUP BY ALL ORDER BY ALL"""


def partner_ages(
    database: Database, replicates: Sequence[int], starts: Sequence[int]
) -> Iterator[str]:
    """The new unions of those women by the partner's sex and age, both ages as of `start`."""
    for start in starts:
        _gather(
            database,
            [
                f"""
                SELECT w.age, p.sex AS partner_sex, {start} - p.birth_year AS partner_age,
                    count(*) AS records, sum(w.weight) AS unions
                FROM (FROM {_changes(database, replicate, start)} WHERE {NEW_UNION}) c
                JOIN {_women(database, replicate, start)} w ON w.person_id = c.person_id
                LEFT JOIN {database.lives([replicate])} p ON p.person_id = c.partner_id
                GROUP BY ALL"""
                for replicate in replicates
            ],
        )
        yield f"""
            SELECT *, unions / sum(unions) OVER (PARTITION BY age) AS share FROM (
                SELECT {start} AS start, age, partner_sex, partner_age,
                    sum(unions) / {len(replicates)} AS unions, sum(records)::BIGINT AS records
                FROM gathered GROUP BY ALL
            ) ORDER BY ALL"""


def _gather(database: Database, queries: list[str]) -> None:
    """One replicate at a time, so that memory does not grow with their number."""
    database.connection.execute(f"CREATE OR REPLACE TEMP TABLE gathered AS {queries[0]}")
    for query in queries[1:]:
        database.connection.execute(f"INSERT INTO gathered {query}")


def _women(database: Database, replicate: int, start: int) -> str:
    widowhood = ""
    if "spouse_id" in database.past_columns:  # she has no event of her own if they live apart
        events = database.records("events", [replicate], [start + 1])
        dead = f"SELECT person_id FROM {events} WHERE kind = 'X' AND cause = 'death'"
        widowhood = f", spouse_id IN ({dead}) AS had_widowhood"
    return f"""(
        SELECT person_id, age, marital_status, partner_id, weight {widowhood}
        FROM {database.records("persons", [replicate], [start])}
        WHERE sex = 'F' AND age >= {ADULT_AGE - 1})"""


def _changes(database: Database, replicate: int, start: int) -> str:
    """The next year's events, each with the partner before it."""
    meanings = database.meanings
    wed = meanings.has_role(PARTNER) & (meanings.union == MARRIED)
    marriages = literals(
        name for name, is_wed in zip(meanings.positions, wed, strict=True) if is_wed
    )
    events = database.records("events", [replicate], [start + 1])
    return f"""(
        SELECT *, list_contains({marriages}, position) AS in_marriage,
            lag(partner_id) OVER (PARTITION BY person_id ORDER BY year, turn) AS former_id
        FROM {chain(database, replicate, start, start + 1)} SEMI JOIN {events} USING (person_id))"""
