"""The `truthgen transfer` command."""

from pathlib import Path

import click

from navcore.terminal import output_option, overwrite_option, progress_bars, set_option


@click.command()
@click.argument("problem", metavar="NAME|FILE")
@output_option
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Of the random search."
)
@set_option
@overwrite_option
@click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Share the search among N processes."
)
def transfer(
    problem: str, out: Path, seed: int, overrides: tuple[str, ...], overwrite: bool, workers: int | None
) -> None:
    """Find a minimum-fuel low-thrust transfer.

    NAME is a standard problem, such as gto-nrho or gto-halo; FILE is a TOML file of your own.
    """
    from truthgen.transfer import run_transfer

    with progress_bars() as progress:
        best = run_transfer(
            problem,
            out,
            seed=seed,
            overrides=overrides,
            overwrite=overwrite,
            progress=progress,
            workers=workers,
        )
    click.echo("Local minima met:\n   fuel, kg     days  turns  burns  from the Moon, km")
    for minimum in best.local_minima:
        click.echo(
            f"{minimum.fuel_kg:11.3f} {minimum.time_of_flight_days:8.3f} {minimum.turns:6d} "
            f"{minimum.burns:6d} {minimum.closest_moon_m / 1e3:18.0f}"
        )
    click.echo(
        f"Wrote {out}: {best.fuel_kg:.3f} kg of fuel in {best.time_of_flight_days:.3f} days, "
        f"with {best.turns} turns and {best.burns} burns."
    )
