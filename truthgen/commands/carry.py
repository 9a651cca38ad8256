"""The `truthgen carry` command."""

from pathlib import Path

import click

from navcore.terminal import output_option, overwrite_option, progress_bars, set_option


@click.command()
@click.argument("scenario", metavar="NAME|FILE")
@output_option
@set_option
@click.option(
    "--data", multiple=True, metavar="DIR", help="Also look here for files that the scenario names."
)
@overwrite_option
def carry(
    scenario: str, out: Path, overrides: tuple[str, ...], data: tuple[str, ...], overwrite: bool
) -> None:
    """Optimise a scenario's transfer in its own forces.

    Name the folder under trajectory.thrust_plan, and generating that scenario needs no search.
    """
    from truthgen.campaigns.thrust_plans import write_thrust_plan

    with progress_bars() as progress:
        plan, _, optimality = write_thrust_plan(scenario, out, overrides, data, overwrite, progress)
    click.echo(
        f"Wrote {out}: {plan.fuel_kg:.3f} kg of fuel in {plan.burning.sum()} burns. The first plan that "
        f"arrived used {optimality.joined_fuel_kg:.3f} kg."
    )
