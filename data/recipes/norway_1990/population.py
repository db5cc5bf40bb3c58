"""The population of 31 December 1990, from Table 5's broad ages to five-year ages."""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from sources import AGES, COHABITING, MARRIED, POSITIONS, SEXES, SINGLE, read

BROAD_AGE = np.minimum(AGES // 15 * 15, 75)

# Assumed: how common a position is at 15-19, 20-24 and 25-29, relative to one another.
YOUNG_ADULTS: dict[tuple[str, ...], dict[str, tuple[float, float, float]]] = {
    ("CHLD",): {"F": (1, 0.17, 0), "M": (1, 0.3, 0)},
    ("COH0",): {"F": (0.25, 1, 0.7), "M": (0.08, 0.9, 1)},
    ("SIN0",): {"F": (0.4, 1, 0.75), "M": (0.3, 1, 0.9)},
    ("OTHR",): {"F": (0.15, 0.4, 1), "M": (0.1, 0.25, 1)},
    ("MAR0", "COH1", "SIN1"): {"F": (0.05, 0.6, 1), "M": (0.01, 0.35, 1)},
    ("MAR1", "COH2", "SIN2"): {"F": (0.01, 0.35, 1), "M": (0.002, 0.18, 1)},
    ("MAR2",): {"F": (0, 0.12, 1), "M": (0, 0.06, 1)},
    ("COH3", "MAR3", "SIN3"): {"F": (0, 0.05, 1), "M": (0, 0.02, 1)},
}


def jump_off() -> dict[str, pd.DataFrame]:
    """Persons by sex, in frames of five-year ages by positions."""
    return {sex: _five_year_ages(sex, _raked_table(sex)) for sex in SEXES}


def single_ages() -> pd.DataFrame:
    return read("hmd-population-1991").rename(columns={"population": "persons"})


def _raked_table(sex: str) -> pd.DataFrame:
    printed = read("basic-persons-by-age").query("year == 1990 and sex == @sex").set_index("age")
    totals = read("table-5-totals-1990").set_index("sex").astype(float)
    couples, by_position = COHABITING + MARRIED, totals.loc[sex].copy()
    by_position[couples] = totals[couples].mean()
    rest = by_position.index.difference(couples)
    by_position[rest] *= (printed["total"].sum() - by_position[couples].sum()) / by_position[
        rest
    ].sum()

    cells = printed[POSITIONS].astype(float)
    # A printed 0 stands for up to 500 persons: some lie beside each family position's ages.
    beside = (cells.shift(1, fill_value=0) + cells.shift(-1, fill_value=0)) > 0
    beside.loc[[0, 75]] = beside[["CHLD", "INST"]] = False
    cells = cells.mask((cells == 0) & beside, 0.2)
    return 1000 * _rake(cells, printed["total"], by_position)


def _five_year_ages(sex: str, broad: pd.DataFrame) -> pd.DataFrame:
    series = single_ages().query("sex == @sex")
    sizes = series.groupby(np.minimum(series["age"] // 5 * 5, 90))["persons"].sum()
    seed = _shares(sex, broad, sizes).mul(sizes, axis=0)
    parts = []
    for age, by_position in broad.iterrows():
        within = sizes[age == BROAD_AGE]
        parts.append(
            _rake(seed.loc[within.index], within / within.sum() * by_position.sum(), by_position)
        )
    return pd.concat(parts)


def _shares(sex: str, broad: pd.DataFrame, sizes: pd.Series) -> pd.DataFrame:
    """A first guess at each position's share by five-year age. Only its shape counts."""
    adults = broad.loc[15:]
    logs = np.log(adults.div(adults.sum(axis=1), axis=0) + 3e-4)
    curve = PchipInterpolator(adults.index + 5, logs)
    shares = pd.DataFrame(np.exp(curve(np.clip(AGES, 20, 80))), AGES, POSITIONS)
    for positions, weights in YOUNG_ADULTS.items():
        for position in positions:
            shares.loc[15:25, position] = weights[sex]

    # Table A3.4 was drawn up before the report corrected the ages under 25.
    alone = read("table-a3.4-living-alone").query("sex == @sex and age >= 30").set_index("age")
    shares.loc[30:, SINGLE[0]] = (alone["alone"] / alone["all"]).rolling(3, 1, center=True).mean()
    shares.loc[85:, COHABITING + MARRIED] *= np.array([[0.6], [0.3]])  # assumed
    # Table A3.3: its first two classes, under 67 and 67-79, are spread over 65-79.
    residents = read("table-a3.3-institutions")[sex].to_numpy()
    residents = np.concatenate([residents[:2].sum() * np.array([0.2, 0.25, 0.55]), residents[2:]])
    shares["INST"] = 0.0
    shares.loc[65:, "INST"] = residents / 100 * broad["INST"].sum() / sizes.loc[65:]
    return shares


def _rake(cells: pd.DataFrame, by_age: pd.Series, by_position: pd.Series) -> pd.DataFrame:
    for _ in range(300):
        cells = cells.mul(by_age / cells.sum(axis=1), axis=0)
        cells = (cells * (by_position / cells.sum())).fillna(0)
    return cells
