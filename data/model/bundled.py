"""The list of the models that come with kinfold."""

import pandas as pd

from ..folder_kinds import BUNDLED, SETTINGS_FILE, bundled_models
from ..states.settings import parse_settings


def models() -> pd.DataFrame:
    """The bundled models: name, start, end, the number of positions, and what each is good for.

    Examples
    --------
    >>> int(models().set_index("name").loc["norway-1990", "positions"])
    15
    """
    rows = []
    for name in bundled_models():
        file = BUNDLED / name / SETTINGS_FILE
        own = parse_settings(file.read_text(encoding="utf-8"), str(file))
        rows.append((name, own.start, own.end, len(own.positions), own.description))
    return pd.DataFrame(rows, columns=["name", "start", "end", "positions", "description"])
