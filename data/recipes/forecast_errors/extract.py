"""Sum the public series to the tables under inputs/.

python data/recipes/forecast_errors/extract.py FOLDER

FOLDER holds the Human Mortality Database's series for Norway by single ages, as
norway/population_jan1.csv, deaths_and_mx.csv and births.csv, and the United Nations' fertility
rates as wpp/wpp2024_fertility_5x5.csv.gz.
"""

import sys
from pathlib import Path

import pandas as pd

INPUTS = Path(__file__).parent / "inputs"
NORWAY = 578


def grouped(table: pd.DataFrame) -> pd.DataFrame:
    groups = (table.columns // 5 * 5).map(lambda age: min(age, 90))
    return table.T.groupby(groups).sum().T.round().astype(int)


def main(folder: Path) -> None:
    def by_age(file: str, column: str) -> pd.DataFrame:
        frame = pd.read_csv(folder / "norway" / file)
        frame["sex"] = frame["sex"].str[0].str.upper()
        return frame.pivot_table(column, ["year", "sex"], "age")

    persons = by_age("population_jan1.csv", "population")
    deaths = by_age("deaths_and_mx.csv", "deaths")
    next_year = persons.groupby("sex").shift(-1).loc[deaths.index]
    # What a cohort gains in a year, apart from deaths, which fall evenly at its two ages
    gain = next_year.shift(-1, axis=1) - persons.loc[deaths.index]
    migrants = gain + (deaths + deaths.shift(-1, axis=1)) / 2
    grouped((persons.loc[deaths.index] + next_year) / 2).to_csv(INPUTS / "person-years.csv")
    grouped(deaths).to_csv(INPUTS / "deaths.csv")
    grouped(migrants.iloc[:, :70]).to_csv(INPUTS / "net-migration.csv")
    births = pd.read_csv(folder / "norway" / "births.csv").groupby("year")["births"].sum()
    births.to_csv(INPUTS / "births.csv")
    fertility = pd.read_csv(folder / "wpp" / "wpp2024_fertility_5x5.csv.gz")
    past = fertility[(fertility["country_code"] == NORWAY) & (fertility["period_start"] < 2020)]
    past.pivot_table("asfr", "period_start", "age").to_csv(INPUTS / "fertility.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
