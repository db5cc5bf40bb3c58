"""A person file's households beside the UN's for its country, so that a misreading shows."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...data.households.columns import KIN_GROUP
from ...data.households.composition import NEEDED, UN_TYPES, composition
from ...data.households.ties import NOBODY, PARENTS
from ...data.inputs import un_households
from ...data.inputs.un_series import Country

COLUMNS = ["indicator", "file", "un"]
SIZES = {"size_1": (1, 1), "size_2_3": (2, 3), "size_4_5": (4, 5), "size_6_plus": (6, np.inf)}
STANDARD_ERRORS = 3.5  # 2.5 of a survey whose clusters double the variance
DISTANT = 15  # years from which the UN's source says little of the file's time
GROWN = 30  # where a file names no parents, an import infers them only for younger persons
_TOGETHER = {"extended": "extended + non_relatives"}
# What to look at, by the indicators that are off. The first that fits is said, as a wrong key
# upsets all the rest.
_REMEDIES = (
    (
        ("mean_size", *SIZES, "one_person"),
        "Check that the household's key is whole (some files need several columns for it), that "
        "every member has a row, and the weights.",
    ),
    (("with_under_15", "with_65_plus"), "Check the column of ages, its codes, and the weights."),
    (
        (*UN_TYPES, *_TOGETHER.values(), "three_generations"),
        "Check the links to partners and parents, the codes for no link, and the relation to the "
        "head.",
    ),
)


def beside_the_un(persons: pa.Table, country: Country, year: int) -> tuple[pd.DataFrame, list[str]]:
    """The indicators of an imported file and of the UN's nearest source, and notes on them.

    All but mean_size are per cent of private households. `un` is missing where the source lacks
    the figure, and the frame is empty if the UN has no source for the country.
    """
    nothing = pd.DataFrame(columns=COLUMNS).astype({"file": float, "un": float})
    if (source := un_households.nearest_source(country.code, year)) is None:
        return nothing, [f"The UN has no households of {country.name} to set the file's beside."]
    households, weight = _households(persons)
    if not weight.sum() > 0:
        return nothing, ["The file has no private households to set beside the UN's."]
    file = pd.Series(
        {name: np.average(values, weights=weight) for name, values in households.items()}
    )
    figures = pd.DataFrame({"file": file, "un": source[file.index].astype(float)})

    apart = abs(year - source["year"])
    note = (
        f"The file's households are set beside those of {country.name} in the "
        f"{un_households.SOURCES[source['source']]} of {source['year']}: {un_households.CREDIT}."
    )
    if apart >= DISTANT:
        note += f" That is {apart} years from the file, so only a gross difference is warned of."
    judged, caveats = _judged(figures, persons)
    stable = un_households.stabilised(judged.T)
    allowed = np.hypot(
        un_households.usual_difference(apart)[file.index],
        STANDARD_ERRORS * _sampling_errors(households, weight),
    ).rename({} if "extended" in judged.index else _TOGETHER)
    excess = ((stable.loc["file"] - stable.loc["un"]).abs() / allowed).dropna()
    off = excess[excess > 1].sort_values(ascending=False, kind="stable").index
    notes = [note, *caveats, *([_warning(judged.loc[off])] if len(off) else [])]
    return figures.rename_axis("indicator").reset_index(), notes


def _households(persons: pa.Table) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """What each household adds to each indicator, and its weight."""
    found = composition(
        persons.select([name for name in (*NEEDED, KIN_GROUP) if name in persons.column_names])
    )
    private, age = found.home != NOBODY, persons["age"].to_numpy()

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(found.home[private], values[private], len(found.household_id))

    size = total(private)
    traits = {name: (size >= least) & (size <= most) for name, (least, most) in SIZES.items()}
    traits |= {"with_under_15": total(age < 15) > 0, "with_65_plus": total(age >= 65) > 0}
    traits |= {name: found.un_type == code for code, name in enumerate(UN_TYPES)}
    traits["three_generations"] = found.generations >= 3
    shares = {name: np.int8(100) * has for name, has in traits.items()}
    return {"mean_size": size} | shares, total(persons["weight"].to_numpy()) / size


def _judged(figures: pd.DataFrame, persons: pa.Table) -> tuple[pd.DataFrame, list[str]]:
    """The figures that this file could be expected to match, and a note on the others."""
    if figures.loc["size_1"].notna().all():
        figures = figures.drop("one_person")  # the same again
    if KIN_GROUP in persons.column_names:
        return figures, []
    figures = figures.rename(_TOGETHER)
    figures.loc[_TOGETHER["extended"]] += figures.loc["non_relatives"]
    caveat = "The import kept no relation to the head, so relatives whom no link joins"
    unfair = ["non_relatives"]
    grown = persons.select(PARENTS).filter(pc.greater_equal(persons["age"], GROWN))
    if all(parent.null_count == len(grown) for parent in grown.columns):
        caveat = (
            "The file gives neither a relation to the head nor the parents of adults, so grown "
            "children at home and other relatives"
        )
        unfair += ["couple_with_children", "lone_parent"]
    return figures.drop(unfair), [f"{caveat} are counted under non_relatives."]


def _sampling_errors(households: dict[str, np.ndarray], weight: np.ndarray) -> pd.Series:
    """On the stabilised scales, for Kish's effective number of households."""
    size, count = households["mean_size"], weight.sum() ** 2 / (weight**2).sum()
    mean = np.average(size, weights=weight)
    errors = pd.Series(0.5, list(households))
    # Few households may happen to be of one size. Real ones vary by about half of their mean.
    errors["mean_size"] = max(np.sqrt(np.average((size - mean) ** 2, weights=weight)) / mean, 0.5)
    return errors / np.sqrt(count)


def _warning(off: pd.DataFrame) -> str:
    """`off` has the worst first."""
    gaps = [
        f"{name} is {file:.1f}{unit} against {un:.1f}{unit}"
        for name, file, un in off.itertuples()
        for unit in ["" if name == "mean_size" else "%"]
    ]
    more = f", and {len(gaps) - 3} more" if len(gaps) > 3 else ""
    remedy = next(words for names, words in _REMEDIES if off.index.isin(names).any())
    return (
        f"The file was probably MISREAD, unless it covers only a part of the population. Its "
        f"households differ from the UN's by more than sampling, the years between and the choice "
        f"of source explain: {'; '.join(gaps[:3])}{more}. {remedy}"
    )
