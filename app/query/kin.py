"""Who is whose living relative, as SQL."""

from .units import alongside

KIN = {
    "parents": "Parents",
    "children": "Own children of any age",
    "siblings": "Full and half siblings",
    "grandparents": "Grandparents",
    "grandchildren": "Grandchildren",
}
MOST_GENERATIONS = 6


def kin_counts(kin: str, persons: str, departed: str) -> str:
    """For each person_id that has such kin: how many are `living`, and how many `together`."""
    if kin == "siblings":
        pairs = _sibling_pairs(persons)
    else:
        descents = _grandchildren(persons, departed) if "grand" in kin else _children(persons)
        ego = "d.person_id" if kin.endswith("parents") else "d.elder_id"
        pairs = f"""
            SELECT d.replicate, d.year, {ego} AS person_id,
                d.household_id = e.household_id AS shared
            FROM {descents} d JOIN {persons} e
                ON {alongside("e", "d")} AND e.person_id = d.elder_id"""
    return f"""(
        SELECT replicate, year, person_id, count(*) AS living, count(*) FILTER (shared) AS together
        FROM ({pairs}) GROUP BY ALL)"""


def generations(persons: str) -> str:
    """For each household with a parent or guardian and a child: its longest line of them."""
    elders = "unnest([mother_id, father_id, guardian_id])"
    return f"""(
        WITH RECURSIVE links AS MATERIALIZED (
            SELECT DISTINCT c.* FROM (
                SELECT replicate, year, household_id, person_id, {elders} AS elder_id FROM {persons}
            ) c JOIN {persons} e ON {alongside("e", "c")}
                AND e.person_id = c.elder_id AND e.household_id = c.household_id
        ), lines AS (
            SELECT replicate, year, household_id, elder_id, 2 AS generations FROM links
            UNION ALL
            SELECT k.replicate, k.year, k.household_id, k.elder_id, generations + 1
            FROM lines l JOIN links k ON {alongside("k", "l")} AND k.person_id = l.elder_id
            WHERE generations < {MOST_GENERATIONS}
        )
        SELECT replicate, year, household_id, max(generations) AS generations
        FROM lines GROUP BY ALL)"""


def families(persons: str, marks_imputed: bool) -> str:
    """For each couple with dependent children, known by its lower id: children and stepchildren."""
    parent = "coalesce({0} = c.mother_id OR {0} = c.father_id, false)".format
    # The links cannot name two mothers, so a child born into a same-sex union is taken as shared.
    start = "if(g.imputed_union, NULL, g.union_start)" if marks_imputed else "g.union_start"
    shared = f"""g.sex = p.sex AND (c.mother_id IS NULL OR c.father_id IS NULL)
        AND coalesce(c.year - c.age >= {start}, true)"""
    # The last join is an outer one so that the planner cannot pair c with p on the year alone.
    return f"""(
        SELECT c.replicate, c.year, least(g.person_id, g.partner_id) AS person_id,
            count(*) AS children,
            count(*) FILTER (
                {parent("g.person_id")} <> {parent("g.partner_id")} AND NOT ({shared})
            ) AS stepchildren
        FROM {persons} c
        JOIN {persons} g ON {alongside("g", "c")} AND g.person_id = c.guardian_id
        LEFT JOIN {persons} p ON {alongside("p", "g")} AND p.person_id = g.partner_id
        WHERE c.guardian_id IS NOT NULL AND g.partner_id IS NOT NULL
        GROUP BY ALL)"""


def _children(persons: str) -> str:
    return f"""(
        FROM (
            SELECT replicate, year, person_id, household_id,
                unnest([mother_id, father_id]) AS elder_id
            FROM {persons}
        ) WHERE elder_id IS NOT NULL)"""


def _grandchildren(persons: str, departed: str) -> str:
    """The generation between may be alive or not."""
    columns = "c.replicate, c.year, c.person_id, c.household_id, unnest([m.mother_id, m.father_id])"
    return f"""(
        SELECT DISTINCT * FROM (
            SELECT {columns} AS elder_id FROM {_children(persons)} c
            JOIN {persons} m ON {alongside("m", "c")} AND m.person_id = c.elder_id
            UNION ALL
            SELECT {columns} FROM {_children(persons)} c
            JOIN {departed} m ON m.replicate = c.replicate AND m.person_id = c.elder_id
        ) WHERE elder_id IS NOT NULL)"""


def _sibling_pairs(persons: str) -> str:
    pairs = f"""
        SELECT a.replicate, a.year, a.person_id, a.household_id = b.household_id AS shared
        FROM {persons} a JOIN {persons} b ON {alongside("a", "b")} AND a.person_id <> b.person_id"""
    return f"""
        {pairs} AND a.mother_id = b.mother_id
        UNION ALL
        {pairs} AND a.father_id = b.father_id
        WHERE NOT coalesce(a.mother_id = b.mother_id, false)"""
