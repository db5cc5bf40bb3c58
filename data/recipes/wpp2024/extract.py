"""Reduce tables from the R package wpp2024 to the series that ship, one row for each schedule.

python data/recipes/wpp2024/extract.py FOLDER
"""

import sys
from pathlib import Path

import pandas as pd

SERIES = Path(__file__).parents[2] / "series" / "wpp2024"
# By shipped name: the source, its column, the factor to persons, and the digits kept
SCHEDULES = {
    "population": ("population_5x5", "population_thousands", 1000, "%.0f"),
    "mortality": ("mx_abridged_5y", "mx", 1, "%.4g"),
    "fertility": ("fertility_5x5", "asfr", 1, "%.4g"),
    "migration": ("net_migration_projected_5x5", "net_migration_thousands", 1000, "%.0f"),
}


def extract(folder: Path) -> None:
    def read(name: str) -> pd.DataFrame:
        table = pd.read_csv(folder / f"wpp2024_{name}.csv.gz")
        return table.rename(columns={"period_start": "year", "country_code": "country"})

    def write(table: pd.DataFrame, name: str, digits: str) -> None:
        packing = {"method": "gzip", "mtime": 0}
        table.to_csv(SERIES / f"{name}.csv.gz", float_format=digits, compression=packing)

    for name, (source, column, factor, digits) in SCHEDULES.items():
        table = read(source)
        keys = [key for key in ("country", "year", "sex") if key in table]
        write(factor * table.pivot(index=keys, columns="age", values=column), name, digits)
    annual = read("annual_indicators").set_index(["country", "year"])
    counts = annual.filter(like="_thousands").rename(columns=lambda name: name[:-10]) * 1000
    write(counts.round().astype(int).join(annual[["tfr", "srb"]]), "annual", "%.4g")
    countries = pd.read_csv(folder / "countries.csv")
    has_series = countries["country_code"].isin(annual.index.unique("country"))
    countries[has_series].to_csv(SERIES / "countries.csv", index=False)


if __name__ == "__main__":
    extract(Path(sys.argv[1]))
