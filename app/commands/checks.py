"""kinfold check"""

from pathlib import Path
from typing import Annotated

import typer

from ...data.folder_kinds import MANIFEST, MODEL_COPY, SETTINGS_FILE
from .options import model_names

commands = typer.Typer()


@commands.command()
def check(
    target: Annotated[
        str,
        typer.Argument(
            metavar="MODEL|RUN", help="A model, or a run folder.", autocompletion=model_names
        ),
    ],
) -> None:
    """Check a model's files, or a run's households.

    Exits 1 if a run breaks one of the eight rules, and 2 for bad input.
    """
    is_run = any(
        Path(target, entry).exists()
        for entry in (MANIFEST, "macro", f"{MODEL_COPY}/{SETTINGS_FILE}")
    )
    if is_run and not Path(target, SETTINGS_FILE).exists():
        _check_run(target)
    else:
        _check_model(target)


def _check_model(target: str) -> None:
    from ...data.model.loading import load_model
    from ..run.checks import check_model
    from ..terminal import say

    model = load_model(target)
    result = check_model(model)
    say(
        f"{model.name}: {len(model.positions)} positions, "
        f"{model.stocks.sum():,.0f} persons in {model.start}."
    )
    if result["relations"].any():
        say(
            f"{result['relations'].iloc[0]} relations, "
            f"met to within {result['residual'].max():.0e} events."
        )
    scenarios = result["scenario"].nunique()
    say(
        f"It projects to {model.end}"
        + (f", also in its {scenarios} scenarios." if scenarios else ".")
    )


def _check_run(target: str) -> None:
    from ...data.runs.run_folder import open_run
    from ..run.checks import check_run
    from ..run.rules import RULES
    from ..terminal import progress_bars, say, show

    run = open_run(target)
    with progress_bars() as progress:
        breaches = check_run(run, progress=progress)
    if len(breaches):
        show(breaches, title="Broken rules, with the first person to break each")
        for rule in sorted(set(breaches["rule"])):
            say(f"Rule {rule}: {RULES[rule]}")
        raise typer.Exit(1)
    count = len(run.snapshots) * run.info["options"]["replicates"]
    if not count:
        say(f"The run's {len(run.tables)} tables can be read. It has no person records to check.")
    elif len(run.snapshots) == 1:
        say("Rules 1 to 7 hold. Rule 8 needs two snapshots and the event log.")
    elif not run.info["event_years"]:
        say(
            f"Rules 1 to 7 hold in all {count} snapshots. "
            "Without the event log, rule 8 is checked only for survivors."
        )
    else:
        say(f"All eight rules hold in all {count} snapshots.")
