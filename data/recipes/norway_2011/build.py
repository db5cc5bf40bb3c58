"""norway-2011, from the files under inputs/, by way of kinfold.new_model."""

from pathlib import Path

from census import jump_off
from observed import INPUTS, ages, migration, mortality, totals
from steps import make_anew

CREDIT = """\
# Norway from the census of 2011. Households: Statistics Norway (NLOD), no figure later than 2012.
# Population, births, deaths and migration to 2023: Human Mortality Database (CC BY 4.0).
"""
DESCRIPTION = "Norway from its census, with observed births, deaths and migration, and no trend"


def build(folder: Path) -> None:
    table, measured = jump_off()
    settings = {key: f"{value:.3g}  # from the census" for key, value in measured.items()}
    make_anew(
        folder,
        "norway-2011",
        CREDIT,
        settings | {"description": f'"{DESCRIPTION}"'},
        start=2011,
        end=2051,
        positions=9,
        population=table,
        ages=ages(),
        reweight=True,
        country="Norway",
        mortality=mortality(),
        migration=migration(),
        totals=totals(),
        events=INPUTS / "ssb-events-2010.csv",
    )
