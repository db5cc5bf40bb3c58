"""kinfold run"""

from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from .options import Consistency, End, Method, ModelArgument, Scenario

commands = typer.Typer()


@commands.command()
def run(
    model: ModelArgument,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Default: runs/NAME.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace a finished run.")] = False,
    scenario: Scenario = None,
    end: End = None,
    stop_after: Annotated[
        Literal["macro", "bridge"] | None, Option(help="Skip the later stages.")
    ] = None,
    method: Method = None,
    consistency: Consistency = None,
    pilots: Annotated[
        int | None,
        Option(metavar="N", help="Pilot simulations under closed consistency. Default: 3."),
    ] = None,
    scale: Annotated[
        float, Option(metavar="F", help="Records per real person; 0.01 is a sample.")
    ] = 1.0,
    mode: Annotated[
        Literal["aligned", "free"],
        Option(help="Follow the bridge's numbers of events, or draw from its risks."),
    ] = "aligned",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same records.")] = 0,
    replicates: Annotated[int, Option(metavar="N", help="Independent microsimulations.")] = 1,
    threads: Annotated[int | None, Option(metavar="N", help="Default: all cores.")] = None,
    snapshots: Annotated[
        str | None,
        Option(metavar="all|last|Y1,Y2", help="Default: the start and each interval's end."),
    ] = None,
    no_events: Annotated[bool, Option("--no-events", help="Write no event log.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Project a model: macro, bridge and micro."""
    from .. import pipeline
    from ..overview import print_overview
    from ..terminal import progress_bars

    with progress_bars() as progress:
        result = pipeline.run(
            model,
            out=out,
            force=force,
            scenario=scenario,
            end=end,
            stop_after=stop_after,
            method=method,
            consistency=consistency,
            pilots=pilots,
            scale=scale,
            mode=mode,
            seed=seed,
            replicates=replicates,
            threads=threads,
            snapshots=snapshots,
            events=not no_events,
            report=not no_report,
            progress=progress,
        )
    print_overview(result)
