"""kinfold run"""

from typing import Annotated, Literal

import typer
from typer import Option

from ..machine import prepare_for_ulimit
from .options import Consistency, End, Method, ModelArgument, scenario_names

commands = typer.Typer()


@commands.command()
def run(
    model: ModelArgument,
    out: Annotated[
        str | None, Option(metavar="DIR", help="The run folder. Default: runs/NAME.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace a finished run.")] = False,
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Default: the model's. Several, as A,B, get a folder each in --out.",
            autocompletion=scenario_names,
        ),
    ] = None,
    end: End = None,
    stop_after: Annotated[
        Literal["macro", "bridge"] | None, Option(help="Skip the later stages.")
    ] = None,
    method: Method = None,
    consistency: Consistency = None,
    pilots: Annotated[
        int | None,
        Option(metavar="N", help="Pilot simulations under closed consistency. Default: 0."),
    ] = None,
    scale: Annotated[
        float, Option(metavar="F", help="Records per real person; 0.01 is a sample.")
    ] = 1.0,
    mode: Annotated[
        Literal["aligned", "free"],
        Option(help="Follow the bridge's numbers of events, or draw from its risks."),
    ] = "aligned",
    baseline: Annotated[
        str | None,
        Option(metavar="RUN", help="Hold this aligned run's multipliers fixed, and align nothing."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same records.")] = 0,
    replicates: Annotated[int, Option(metavar="N", help="Independent microsimulations.")] = 1,
    threads: Annotated[int | None, Option(metavar="N", help="Default: all cores.")] = None,
    snapshots: Annotated[
        str | None,
        Option(metavar="all|last|Y1,Y2", help="Default: the start and each interval's end."),
    ] = None,
    no_events: Annotated[bool, Option("--no-events", help="Write no event log.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html.")] = False,
    shards: Annotated[
        int, Option(metavar="N", help="Split the households into parts that are simulated apart.")
    ] = 1,
    scheduler: Annotated[
        str | None,
        Option(metavar="local|ADDRESS", help="Use worker processes here, or a Dask cluster."),
    ] = None,
    worker_wait: Annotated[
        float | None, Option(metavar="SECONDS", help="How long a cluster may have no workers: 60.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Continue an unfinished run.")] = False,
    checkpoint_every: Annotated[
        float | None, Option(metavar="SECONDS", help="Default: 60, or more for very large shards.")
    ] = None,
) -> None:
    """Project a model: macro, bridge and micro."""
    prepare_for_ulimit(", or by some gigabytes more for the micro stage")
    from ...data.model.loading import load_model
    from ..analysis.projecting import scenario_names
    from ..run import pipeline
    from ..run.overview import print_overview
    from ..terminal import progress_bars, say

    loaded = load_model(model)
    names = [name for given in scenario or () for name in scenario_names(loaded, given)]
    with progress_bars() as progress:
        result = pipeline.run(
            loaded,
            out=out,
            force=force,
            scenario=names if len(names) > 1 else next(iter(names), None),
            end=end,
            stop_after=stop_after,
            method=method,
            consistency=consistency,
            pilots=pilots,
            scale=scale,
            mode=mode,
            baseline=baseline,
            seed=seed,
            replicates=replicates,
            threads=threads,
            snapshots=snapshots,
            events=not no_events,
            report=not no_report,
            shards=shards,
            scheduler=scheduler,
            worker_wait=worker_wait,
            resume=resume,
            checkpoint_every=checkpoint_every,
            progress=progress,
        )
    for index, finished in enumerate(result if isinstance(result, list) else [result]):
        if index:
            say("")
        finished.model = loaded  # the same as its copy, which takes time to read
        print_overview(finished)
