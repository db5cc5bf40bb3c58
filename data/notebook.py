"""How models, projections and runs show in a notebook."""

from collections.abc import Mapping
from html import escape

import numpy as np
import pandas as pd

MOST_YEARS = 8


def html_card(title: str, facts: Mapping[str, object], counts: pd.DataFrame) -> str:
    """A title, the facts that are not empty, and a table of counts. All of it is escaped."""
    lines = "".join(
        f"<br><b>{escape(name)}:</b> {escape(str(fact))}" for name, fact in facts.items() if fact
    )
    table = counts.to_html(float_format="{:,.0f}".format, border=0)
    return f"<div><p><strong>{escape(title)}</strong>{lines}</p>{table}</div>"


def totals_by_year(households: pd.DataFrame, population: pd.DataFrame) -> pd.DataFrame:
    """Households by type, or persons by position if there are none, in evenly spread years."""
    frame, rows = (households, "type") if len(households) else (population, "position")
    unit = frame.columns[-1]
    table = frame.pivot_table(unit, rows, "year", aggfunc="sum", sort=False)
    spread = np.linspace(0, table.shape[1] - 1, MOST_YEARS).round().astype(int)
    table = table.iloc[:, np.unique(spread)]
    return pd.concat([table, table.sum().to_frame("total").T]).rename_axis(columns=unit)
