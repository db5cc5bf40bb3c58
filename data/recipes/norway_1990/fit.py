"""Calibrate norway-1990 from its starting rates, and store the factors for build.py.

python data/recipes/norway_1990/fit.py
"""

from sources import FACTORS, PARAMETERS
from start import starting_model
from targets import targets

import kinfold
from kinfold.app.terminal import progress_bars

IMBALANCE = 0.03

if __name__ == "__main__":
    model = starting_model()
    with progress_bars() as progress:
        result = kinfold.calibrate(
            model,
            targets=targets(model),
            parameters=PARAMETERS,
            imbalance=IMBALANCE,
            progress=progress,
        )
    if not result.converged:
        raise SystemExit("The fit did not converge, so nothing is stored.")
    result.factors.to_csv(FACTORS, index=False, float_format="%.5g", lineterminator="\n")
    print(result)
