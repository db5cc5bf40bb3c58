"""The paper's figures as the targets of a calibration."""

import pandas as pd
from sources import PRIVATE, households, in_the_text, life_table

import kinfold

TOLERANCES = {"all": "0.5%", "MAR": "1.5%", "SIN0": "1.5%", "COH": "3%", "SIN+": "3%", "OTHR": "3%"}
# The life tables are printed in whole per cent of life, and in hundredths of a child.
LIFE_TOLERANCE, CHILDREN_TOLERANCE = 0.01, 0.01


def targets(name: str, model: kinfold.Model) -> pd.DataFrame:
    homes, life = households(name, "average"), life_table(name)
    rows: list[tuple[object, ...]] = [
        ("households", year, "", kind.replace("all", ""), homes.at[year, kind], tolerance)
        for year in homes.index
        for kind, tolerance in TOLERANCES.items()
    ]
    private = in_the_text(name)["last_mean_size"] * homes.at[model.end, "all"]
    rows.append(("persons", model.end, "", PRIVATE, private, "0.5%"))
    # The length of life follows from the UN's mortality, so only its shares are aimed at.
    for sex, length in kinfold.life_table(model).years.groupby("sex")["years"].sum().items():
        rows += [
            ("years", model.start, sex, position, length * share / 100, length * LIFE_TOLERANCE)
            for position, share in life.loc[sex].drop(["INST", "all"]).items()
        ]
    rows += [
        ("children", model.start, "F", position.replace("all", ""), children, CHILDREN_TOLERANCE)
        for position, children in life.loc["children"].drop("INST").items()
    ]
    return pd.DataFrame(rows, columns=["measure", "year", "sex", "of", "value", "tolerance"])
