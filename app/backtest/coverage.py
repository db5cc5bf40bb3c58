"""The intervals that a forecast from each start would have given for the shares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.inputs.forecast_errors import (
    ShareErrors,
    open_share_errors,
    read_share_walk,
    read_tree,
)
from ...data.inputs.forecast_labels import Positions
from ...data.progress import silent
from ...data.space import Floats
from ...macro.forecast.paths import Design, sample_paths
from ...macro.forecast.shares import shares_of
from ...macro.forecast.statistics import describe
from ...macro.projection import Projection
from .grid import Grid
from .share_errors import estimate_errors
from .trials import Trial

INTERVAL = 80
# Where the errors come from
DEFAULT, GIVEN, EARLIER, IN_SAMPLE = "default", "given", "earlier starts", "in sample"


def errors_known_at(start: int, trials: Sequence[Trial], grid: Grid) -> pd.DataFrame | None:
    """Those of a backtest that was made at this start, if there could have been one."""
    earlier = [trial.until(start) for trial in trials if trial.start < start]
    errors = estimate_errors(earlier, grid) if earlier else None
    return errors if errors is not None and len(errors) else None


def bounds(
    projection: Projection, trial: Trial, grid: Grid, errors: ShareErrors, paths: int, seed: int
) -> tuple[Floats, Floats]:
    """As `forecast` draws them with a fixed population, and times the observed population."""
    model, space = projection.model, projection.space
    tree = read_tree(open_share_errors(errors), Positions.of(model.positions, model.meanings))
    walks = [read_share_walk(fraction, space.ages) for fraction in tree]
    design = Design(trial.years.tolist(), paths, seed, tree, walks, None, balance=True)
    stocks = sample_paths(projection, design, silent)
    shares = np.stack([shares_of(grid.projected(path, space)) for path in stocks])
    found, sizes = describe(shares, [INTERVAL]), trial.observed.sum(axis=-1, keepdims=True)
    return found[f"lower_{INTERVAL}"] * sizes, found[f"upper_{INTERVAL}"] * sizes
