"""``truthgen publish`` and ``truthgen suite``."""

from pathlib import Path
from typing import Any

import click

import truthgen
from navcore.dataset.contests import LEADERBOARD, PUBLIC, TRACKS
from navcore.storage.locations import Location, locate
from navcore.terminal import output_option, overwrite_option, progress_bars, workers_option


@click.command()
@click.argument("dataset", type=locate)
@output_option
@click.option("--blind", is_flag=True, help="Leave out the truth and all from which it could be made again.")
@overwrite_option
def publish(dataset: Location, out: Path, blind: bool, overwrite: bool) -> None:
    """Copy a dataset for handing out, as a folder and an archive."""
    with progress_bars() as progress:
        truthgen.publish(dataset, out, blind=blind, overwrite=overwrite, progress=progress)
    click.echo(f"Wrote {out} and its archive, {out / 'dataset.zip'}")
    if blind:
        click.echo(f"Keep {dataset} private, and score estimates against it.")


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@output_option
@click.option("--track", "tracks", multiple=True, type=click.Choice(TRACKS), help="Default: all, if no NAME.")
@click.option(
    "--split",
    type=click.Choice(["train", "test"]),
    default="train",
    help="train, the default, has fixed seeds; test has secret ones, and blind copies to hand out.",
)
@click.option(
    "--filter", "filters", multiple=True, help="Default: ekf and ukf, or those that suit a hard scenario."
)
@click.option("--runs", type=int, help="Default: each scenario's own.")
@click.option("--data", multiple=True, metavar="DIR", help="Also look here for IGS orbits.")
@workers_option
@overwrite_option
def suite(names: tuple[str, ...], out: Path, **options: Any) -> None:
    """Generate and evaluate the standard scenarios, and write a leaderboard."""
    from truthgen.sharing.suite import citation

    with progress_bars() as progress:
        left_out = truthgen.run_suite(out, names, progress=progress, **options)
    for name, reason in left_out.items():
        click.echo(f"Warning: {name} was left out: {reason}", err=True)
    click.echo(f"Leaderboard: {out / LEADERBOARD / 'leaderboard.html'}")
    click.echo(f"Cite: {citation(out)}")
    if options["split"] == "test":
        click.echo(f"Hand out {out / PUBLIC}, and keep the rest private.")
