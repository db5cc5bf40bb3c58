"""Snapshots in the layouts of EUROMOD and IPUMS."""

from collections.abc import Iterator, Sequence

from ...data.errors import InputError
from ..query.database import Database
from .columns import coded, columns_in, past_in, select, spouse_links, users_columns
from .conventions import (
    EUROMOD,
    EUROMOD_LARGEST_HOUSEHOLD,
    EUROMOD_SPOUSES,
    IPUMS,
    IPUMS_CONSENS,
    IPUMS_GQ,
    IPUMS_RELATE,
    IPUMS_SPOUSES,
    LINKS,
)


def euromod(database: Database, replicate: int, years: Sequence[int]) -> Iterator[str]:
    if len(years) > 1:
        raise InputError("a EUROMOD file holds one year. Export each to a file of its own.")
    persons = _number_households(database, replicate, years[0])
    largest = database.connection.sql("SELECT max(line) FROM roster").fetchall()[0][0] or 0
    if largest > EUROMOD_LARGEST_HOUSEHOLD:
        cause = f"a household has {largest} members, and EUROMOD takes {EUROMOD_LARGEST_HOUSEHOLD}"
        raise InputError(cause, str(database.run.path))
    columns = columns_in(
        EUROMOD,
        household_id="r.serial",
        person_id="100 * r.serial + r.line",
        institution="(u.household_id IS NULL)::INTEGER",
        **{link: f"100 * r.serial + {link}s.line" for link in LINKS},
    )
    own = {
        name: f"coalesce({sql}::{'DOUBLE' if kind == 'number' else 'BIGINT'}, 0)"
        for name, (sql, kind) in users_columns(database).items()
        if kind != "text"
    }
    columns["person_id"] = "u.person_id"
    for link in spouse_links(database):
        columns[EUROMOD_SPOUSES[link]] = f"coalesce(100 * {link}s.serial + {link}s.line, 0)"
    columns |= {name: f"{sql}::INTEGER" for name, sql in past_in(database, EUROMOD).items()}
    yield f"{select(columns, own)} FROM {persons} ORDER BY r.serial, r.line"


def ipums(database: Database, replicate: int, years: Sequence[int]) -> Iterator[str]:
    for year in years:
        persons = _number_households(database, replicate, year)
        columns = columns_in(
            IPUMS,
            household_id="r.serial",
            person_id="r.line",
            institution=coded("if(u.household_id IS NULL, 'institution', 'household')", IPUMS_GQ),
            marital_status=coded(
                "if(u.partner_id IS NULL, u.marital_status, 'married')",
                IPUMS.marital_status,
                IPUMS.unknown_status,
            ),
            **{link: f"{link}s.line" for link in LINKS},
        )
        union = """CASE WHEN u.partner_id IS NULL THEN 'none'
            WHEN u.marital_status = 'married' THEN 'married' ELSE 'cohabiting' END"""
        elders = "u.mother_id, u.father_id, u.guardian_id"
        relation = f"""CASE WHEN r.line = 1 THEN 'head'
            WHEN u.partner_id = head.person_id THEN 'partner'
            WHEN head.person_id IN ({elders}) OR head.partner_id IN ({elders}) THEN 'child'
            WHEN u.person_id IN (head.mother_id, head.father_id)
                OR u.mother_id = head.mother_id OR u.father_id = head.father_id THEN 'relative'
            ELSE 'other' END"""
        columns |= {
            "CONSENS": coded(union, IPUMS_CONSENS),
            "RELATE": coded(relation, IPUMS_RELATE),
            "HHWT": "u.weight",
            "person_id": "u.person_id",
        }
        for link in spouse_links(database):
            columns[f"{IPUMS_SPOUSES[link]}_SERIAL"] = f"coalesce({link}s.serial, 0)"
            columns[f"{IPUMS_SPOUSES[link]}_PERNUM"] = f"coalesce({link}s.line, 0)"
        columns |= {name.upper(): sql for name, sql in past_in(database, IPUMS).items()}
        own = {name: sql for name, (sql, _) in users_columns(database).items()}
        yield f"""
            {select(columns, own)} FROM {persons} JOIN (
                SELECT serial, person_id, partner_id, mother_id, father_id
                FROM roster WHERE line = 1
            ) head ON head.serial = r.serial
            ORDER BY r.serial, r.line"""


def _number_households(database: Database, replicate: int, year: int) -> str:
    """Fill `roster` with a serial and a line for everyone, and return the persons joined to it.

    A resident of an institution gets a serial alone. The head, on line 1, is the oldest adult of a
    family, or else the oldest member. The head's partner comes next, and the rest by age.
    """
    persons = database.records("persons", [replicate], [year])
    database.connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE roster AS
        WITH members AS (
            SELECT person_id, partner_id, mother_id, father_id, age, household_id,
                household_id IS NULL AS resident, coalesce(household_id, person_id) AS home,
                partner_id IS NOT NULL OR person_id IN (
                    SELECT guardian_id FROM {persons} WHERE guardian_id IS NOT NULL
                ) AS has_family
            FROM {persons}
        ), homes AS (
            SELECT resident, home, row_number() OVER (ORDER BY resident, home) AS serial,
                first(person_id ORDER BY has_family DESC, age DESC, person_id) AS head_id
            FROM members GROUP BY resident, home
        )
        SELECT person_id, partner_id, mother_id, father_id, serial, row_number() OVER (
            PARTITION BY serial
            ORDER BY person_id <> head_id, partner_id IS DISTINCT FROM head_id, age DESC, person_id
        )::INTEGER AS line
        FROM members JOIN homes USING (resident, home)""")
    links = " ".join(
        f"LEFT JOIN roster {link}s ON {link}s.person_id = u.{link} AND {link}s.serial = r.serial"
        for link in LINKS
    )
    for link in spouse_links(database):
        links += f" LEFT JOIN roster {link}s ON {link}s.person_id = u.{link}"
    return f"{persons} u JOIN roster r ON r.person_id = u.person_id {links}"
