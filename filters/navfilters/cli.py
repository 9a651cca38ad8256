"""The ``navfilters`` command."""

from pathlib import Path
from typing import Any

import click

import navfilters
from navcore.storage.locations import Location, locate
from navcore.terminal import (
    Commands,
    allow_code_option,
    output_option,
    output_url_option,
    overwrite_option,
    progress_bars,
    resume_option,
    scheduler_option,
    set_option,
    workers_option,
)
from navcore.text.display import text_table
from navcore.user_code import INPUT_VERSION

_dataset_argument = click.argument("dataset", type=locate)
_filter_option = click.option(
    "--filter",
    "filters",
    multiple=True,
    metavar="NAME",
    help="ekf, iekf, ukf, rbpf, srmekf, gsf, rts, batch, a preset or module:Class. Default: all that apply.",
)
_residuals_option = click.option(
    "--residuals", is_flag=True, help="Write the residuals of every run, and not only of the first."
)
_references_option = click.option(
    "--references/--no-references", default=True, help="Work out the bound and the references. Default: yes."
)


@click.group(cls=Commands)
@click.version_option(navfilters.__version__)
def main() -> None:
    """Run and score navigation filters on truthgen datasets."""


@main.command()
@_dataset_argument
@output_url_option
@_filter_option
@set_option
@_residuals_option
@_references_option
@allow_code_option
@workers_option
@scheduler_option
@resume_option
@overwrite_option
def evaluate(dataset: Location, out: Location, **options: Any) -> None:
    """Run filters, score them and write a report."""
    with progress_bars() as progress:
        scores = navfilters.evaluate(dataset, out, progress=progress, **options)
    _print_scores(scores, out)


@main.command()
@_dataset_argument
@output_url_option
@_filter_option
@set_option
@_residuals_option
@allow_code_option
@workers_option
@scheduler_option
@resume_option
@overwrite_option
def run(dataset: Location, out: Location, **options: Any) -> None:
    """Run filters and write their estimates. Needs no truth."""
    with progress_bars() as progress:
        records = navfilters.run(dataset, out, progress=progress, **options)
    for name in records:
        click.echo(f"Estimates: {out / name / 'estimates'}")


@main.command()
@_dataset_argument
@click.argument("estimates", nargs=-1, required=True, type=locate)
@output_url_option
@_references_option
@allow_code_option
@workers_option
@overwrite_option
def score(dataset: Location, estimates: tuple[Location, ...], out: Location, **options: Any) -> None:
    """Score anyone's estimates and write a report."""
    with progress_bars() as progress:
        scores = navfilters.score(dataset, estimates, out, progress=progress, **options)
    _print_scores(scores, out)


@main.command()
@_dataset_argument
@output_url_option
@click.option(
    "--filter", "name", default="ekf", metavar="NAME", help="The preset whose settings are analysed."
)
@click.option("--run", "number", default=0, help="The run along whose estimate to linearise.")
@click.option(
    "--sweep", "sweeps", multiple=True, metavar="SOURCE=F,F...", help="Scale a budget source's sigma."
)
@set_option
@allow_code_option
@overwrite_option
def lincov(
    dataset: Location,
    out: Location,
    name: str,
    number: int,
    sweeps: tuple[str, ...],
    overrides: tuple[str, ...],
    allow_code: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Linear covariance analysis, with an error budget."""
    factors = dict(map(_parse_sweep, sweeps))
    with progress_bars() as progress:
        summary = navfilters.lincov(
            dataset,
            out,
            filter=name,
            run=number,
            sweeps=factors,
            overrides=overrides,
            allow_code=allow_code,
            overwrite=overwrite,
            progress=progress,
        ).summary
    for kind, size in summary["final"].items():
        click.echo(f"Final {kind}, 1 sigma: {size['position_m']:,.1f} m, {size['velocity_m_s']:.4g} m/s")
    for kind, angle_deg in summary["entry_fpa_3sigma_deg"].items():
        if angle_deg is not None:
            click.echo(f"Entry flight-path angle, 3 sigma, {kind.replace('_', ' ')}: {angle_deg:.3f} deg")
    click.echo(f"Report: {out / 'lincov.html'}")


def _parse_sweep(text: str) -> tuple[str, list[float]]:
    source, _, factors = text.partition("=")
    try:
        return source.strip(), [float(factor) for factor in (factors or "0.25,0.5,1,2,4").split(",")]
    except ValueError:
        raise click.BadParameter(f"{text}: expected SOURCE=0.5,1,2", param_hint="--sweep") from None


@main.command()
@click.argument("results", nargs=-1, required=True, type=locate)
@output_url_option
@overwrite_option
def leaderboard(results: tuple[Location, ...], out: Location, overwrite: bool) -> None:
    """Rank the filters in folders of scores, dataset by dataset."""
    navfilters.leaderboard(results, out, overwrite=overwrite)
    click.echo(f"Leaderboard: {out / 'leaderboard.html'}")


@main.command()
@click.argument("suite", type=Path)
@output_option
@_filter_option
@set_option
@workers_option
@overwrite_option
def enter(suite: Path, out: Path, **options: Any) -> None:
    """Run filters on every dataset of a suite. Needs no truth."""
    with progress_bars() as progress:
        names = navfilters.enter(suite, out, progress=progress, **options)
    for name in names:
        click.echo(f"Estimates: {out / name}")


@main.command()
@click.argument("suite", type=Path)
@click.argument("entries", nargs=-1, type=Path)
@output_option
@click.option("--filter", "filters", multiple=True, metavar="NAME", help="Also run and score this filter.")
@set_option
@workers_option
@overwrite_option
def judge(suite: Path, entries: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Score entries on a whole suite, beside its baselines."""
    from navfilters.scoring.tracks import track_table, track_title

    with progress_bars() as progress:
        board = navfilters.judge(suite, entries, out, progress=progress, **options)
    for track, summaries in board["tracks"].items():
        click.echo(f"{track_title(track, board['datasets'])}:\n{text_table(track_table(summaries))}")
    click.echo(f"Leaderboard: {out / 'leaderboard/leaderboard.html'}")


@main.command()
@_dataset_argument
@click.argument("estimates", required=False, type=locate)
@click.option("--runs", default=100, help="The most runs to filter and fuse. Default: 100.")
@allow_code_option
@workers_option
def leakage(dataset: Location, estimates: Location | None, **options: Any) -> None:
    """Measure what knowing the scenario adds to the EKF."""
    with progress_bars() as progress:
        found = navfilters.leakage(dataset, estimates, progress=progress, **options)
    rows = [
        ["Estimate", "Position RMSE (m)", "Gain"],
        ["The filter", f"{found.filter_rmse_m:,.1f}", "-"],
        ["The scenario's mean", f"{found.scenario_rmse_m:,.1f}", "-"],
        ["Both fused", f"{found.fused_rmse_m:,.1f}", f"{found.gain:.1%}"],
        [
            "Fused and tuned",
            f"{found.filter_rmse_m * (1 - found.tuned_gain):,.1f}",
            f"{found.tuned_gain:.1%}",
        ],
    ]
    click.echo(text_table(rows))


@main.command()
@_dataset_argument
@click.option("--filter", default="ekf", metavar="NAME", help="ekf, iekf, ukf or a preset of one.")
@click.option("--run", default=0, help="The run whose residuals are used.")
@set_option
@allow_code_option
def noise(dataset: Location, **options: Any) -> None:
    """Propose each sensor's noise from the residuals."""
    from navfilters.noise.text import ADVICE, noise_table, noise_toml

    proposals = navfilters.propose_noise(dataset, **options)
    click.echo(f"{text_table(noise_table(proposals))}\n\n{noise_toml(proposals)}")
    if not all(one.agrees for one in proposals):
        click.echo(f"\n{ADVICE}")


@main.command()
@_dataset_argument
def verify(dataset: Location) -> None:
    """Check every file of a dataset against its manifest."""
    with progress_bars() as progress:
        count = navfilters.verify(dataset, progress=progress)
    click.echo(f"{dataset}: all {count} files match the manifest")


def _print_scores(scores: "navfilters.Scores", out: Location) -> None:
    from navfilters.scoring.tables import residual_table

    click.echo(text_table(scores.table()))
    named = {one.name for one in scores.dataset.manifest.inputs if one.version == INPUT_VERSION}
    if scores.dataset.manifest.recorded_sensors and len(residuals := residual_table(scores.filters)) > 1:
        click.echo(f"\n{text_table(residuals)}")
    if not scores.dataset.manifest.truth_is_known:
        click.echo("Note: this dataset has no truth, so there are no errors to score")
    elif scores.bound is None and (wanted := sorted(named - set(scores.dataset.code))):
        click.echo(f"Note: the Cramer-Rao bound needs {' '.join(f'--allow-code {name}' for name in wanted)}")
    click.echo(f"Report: {out / 'report.html'}")
