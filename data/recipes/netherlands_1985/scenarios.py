"""Table 9.1 as LIPRO's formulas, a file for each scenario."""

from collections.abc import Iterator
from pathlib import Path

from rates import BIRTHS
from sources import CHILDREN, POSITIONS, SEXES, read

FERTILITY = {
    "MAR0": "married women",
    "MAR+": "married women",
    "UNM0": "cohabitants without children",
    "UNM+": "cohabitants with children",
    "SIN0": "single women",
    "H1PA": "lone parents",
    "OTHR": "other women",
}
# The origin, where a survivor goes, and the row of the table
PARTINGS = [
    ("MAR0", "SIN0", "divorce without children"),
    ("MAR+", "H1PA", "divorce with children"),
    ("UNM0", "SIN0", "separation of cohabitants"),
    ("UNM+", "H1PA", "separation of cohabitants"),
]
TABLE = read("table-9.1").set_index("rates")
CONSTANT = {rates: f"C{number}" for number, rates in enumerate(TABLE.index, 1)}


def write_formulas(folder: Path) -> None:
    for scenario in TABLE.columns.drop("year"):
        lines = [f"{{The {scenario} scenario of Van Imhoff and Keilman (1991), Table 9.1}}"]
        for number, (rates, row) in enumerate(TABLE.iterrows(), 1):
            last, factor = (row["year"] - 1985) // 5 + 1, 1 + row[scenario] / 100
            lines.append(f"Y(1..{last}) D{number} = 1 > {factor:.2f}; {{{rates}}}")
        for part in (_exits, _marriages, _partings, _births):
            lines += [f"{{{part.__doc__}}}", *(line for sex in SEXES for line in part(sex))]
        (folder / f"{scenario}.txt").write_text("\n".join([*lines, ""]), newline="\n")


def _scaled(rate: str, rates: str) -> str:
    return f"{rate} = {CONSTANT[rates]} * {rate};"


def _mortality(sex: str) -> str:
    return f"mortality of {'women' if sex == 'F' else 'men'}"


def _exits(sex: str) -> Iterator[str]:
    """Deaths and migration"""
    for position in POSITIONS:
        yield _scaled(f"X({sex},{position},DEAD)", _mortality(sex))
        yield _scaled(f"X({sex},{position},REST)", "emigration")
        yield _scaled(f"N({sex},REST,{position})", "immigration")


def _marriages(sex: str) -> Iterator[str]:
    """Marriage. Those without a partner who no longer marry begin to cohabit."""
    yield _scaled(f"I({sex},H1PA,MAR+)", "marriage of lone parents")
    yield _scaled(f"I({sex},C1PA,CMAR)", "marriage of lone parents")
    for move in ("UNM0,MAR0", "UNM+,MAR+", "CUNM,CMAR"):
        yield _scaled(f"I({sex},{move})", "other marriage")
    for origin in (*CHILDREN, "SIN0", "OTHR"):
        for children in "0+":
            marriage, union = (f"I({sex},{origin},{kind}{children})" for kind in ("MAR", "UNM"))
            yield _scaled(marriage, "other marriage")
            yield f"{union} = {union} + {marriage} - new{marriage};"


def _partings(sex: str) -> Iterator[str]:
    """Separation and widowhood: parted as in section 17.3 under age 60, and widowhood from 60"""
    partner = "M" if sex == "F" else "F"
    for origin, survivor, rates in PARTINGS:
        ends, dies = f"I({sex},{origin},{survivor})", f"X({partner},{origin},DEAD)"
        factor = CONSTANT[rates]
        yield f"A(4..13) {ends} = {factor} * {ends} - {factor} * {dies} + new{dies};"
        yield f"A(14..19) {_scaled(ends, _mortality(partner))}"
        if survivor == "H1PA":
            yield _scaled(f"I({sex},{origin},SIN0)", rates)
            yield _scaled(f"I({sex},C{origin[:3]},C1PA)", rates)


def _births(sex: str) -> Iterator[str]:
    """Births, and the parents' moves at a first one"""
    for was, becomes, child, *_ in BIRTHS:
        yield _scaled(f"B({sex},{was},{child})", f"fertility of {FERTILITY[was]}")
        if was != becomes and (sex == "F" or was != "SIN0"):
            yield _scaled(f"I({sex},{was},{becomes})", f"fertility of {FERTILITY[was]}")
