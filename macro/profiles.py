"""User profiles applied to a projection (Van Imhoff and Keilman 1991, 11.2 and chapter 21)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.errors import InputError, unknown
from ..data.inputs.profiles import AgeAxis, Profile, Stocks
from ..data.space import Floats


@dataclass(frozen=True)
class ProfileOptions:
    by: Sequence[str]
    ignore: Sequence[str]
    per: str | None
    base_year: int | None
    growth: float


def profile_table(
    profile: Profile, persons: Stocks | None, options: ProfileOptions
) -> pd.DataFrame:
    """Recipients and amounts by year and group: in total, per head and as indices."""
    labels, counts = profile.stocks
    years = labels["year"]
    base_year = years[0] if options.base_year is None else options.base_year
    if base_year not in years:
        raise InputError(unknown("base year", str(base_year), map(str, years)))
    base, kept = years.index(base_year), (0, *_axes(profile, options.by))
    ignored = _axes(profile, options.ignore)

    def summed(values: Floats) -> Floats:
        """By (year, group)."""
        grouped = np.moveaxis(values, kept, range(len(kept)))
        return grouped.sum(axis=tuple(range(len(kept), values.ndim))).reshape(len(years), -1)

    recipients, amount = (
        summed(counts * _averaged(values, counts[base, None], ignored))
        for values in (profile.participation, profile.amount_per_unit)
    )
    amount *= (1 + options.growth) ** (np.array(years)[:, None] - float(base_year))
    if profile.stocks is persons and options.per is None:
        heads = summed(counts)
    else:
        heads = np.broadcast_to(_heads(persons, options.per, len(years))[:, None], amount.shape)

    measures = {
        "recipients": recipients,
        "amount": amount,
        "recipients_per_head": _ratio(recipients, heads),
        "amount_per_head": _ratio(amount, heads),
    }
    indices = {f"{name}_index": 100 * _ratio(all_, all_[base]) for name, all_ in measures.items()}
    names = ["year", *options.by]
    frame = pd.MultiIndex.from_product([labels[n] for n in names], names=names).to_frame(False)
    for name, values in ({"heads": heads} | measures | indices).items():
        frame[name] = values.ravel()
    if profile.name:
        frame.insert(0, "profile", profile.name)
    return frame


def _axes(profile: Profile, names: Sequence[str]) -> tuple[int, ...]:
    axes = list(profile.stocks.labels)
    for name in names:
        if name not in axes[1:]:
            cause = unknown("variable", name, axes[1:])
            raise InputError(f"in the profile {profile.name}: {cause}" if profile.name else cause)
    return tuple(axes.index(name) for name in names)


def _averaged(values: Floats, weights: Floats, axes: tuple[int, ...]) -> Floats:
    """What a profile without these axes would hold, had it been measured in the base year."""
    weights = np.where(weights.sum(axes, keepdims=True) > 0, weights, 1)
    return (values * weights).sum(axes, keepdims=True) / weights.sum(axes, keepdims=True)


def _heads(persons: Stocks | None, band: str | None, years: int) -> Floats:
    if persons is None:
        if band is not None:
            raise InputError(f"figures per person aged {band} need a population")
        return np.full(years, np.nan)
    by_age = persons.counts.sum(axis=(1, 3))
    if band is None:
        return by_age.sum(axis=1)
    ages = AgeAxis(persons.labels["age"])
    return by_age @ ages.by_group(ages.band(band).astype(float), 0)


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below == 0, np.nan, below)
