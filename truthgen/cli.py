"""The ``truthgen`` command."""

import math
from pathlib import Path
from typing import Literal

import click

import truthgen
from navcore.terminal import Commands, output_option, overwrite_option, progress_bars, set_option
from truthgen.data_command import data as data_command
from truthgen.export_command import export_command
from truthgen.sharing.commands import publish, suite
from truthgen.transfer_command import transfer


@click.group(cls=Commands)
@click.version_option(truthgen.__version__)
def main() -> None:
    """Generate benchmark datasets for spacecraft navigation."""


for command in (transfer, data_command, publish, export_command, suite):
    main.add_command(command)


def _parse_seed(context: click.Context, option: click.Parameter, text: str | None) -> int | str | None:
    try:
        return text if text is None or text == "secret" else int(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a whole number nor 'secret'") from None


@main.command("list")
def list_standard() -> None:
    """List the standard scenarios and transfer problems."""
    groups = {"Scenarios": truthgen.list_scenarios(), "Transfer problems": truthgen.list_transfer_problems()}
    width = max(len(name) for group in groups.values() for name in group)
    for title, group in groups.items():
        click.echo(f"{title}:")
        for name, description in group.items():
            click.echo(f"  {name:{width}}  {description}")


@main.command()
@click.argument("name")
def show(name: str) -> None:
    """Print a standard scenario or problem, to copy and edit."""
    click.echo(truthgen.standard_text(name), nl=False)


@main.command()
@click.argument("scenario", metavar="NAME|FILE")
@output_option
@click.option("--runs", type=int, help="Number of Monte Carlo runs. Default: the scenario's.")
@click.option(
    "--seed", callback=_parse_seed, help="A number, or secret for a blind copy. Default: the scenario's."
)
@set_option
@click.option(
    "--data", multiple=True, metavar="DIR", help="Also look here for files that the scenario names."
)
@click.option("--allow-other-inputs", is_flag=True, help="Regenerate though a reference file has changed.")
@overwrite_option
def generate(
    scenario: str,
    out: Path,
    runs: int | None,
    seed: int | Literal["secret"] | None,
    overrides: tuple[str, ...],
    data: tuple[str, ...],
    allow_other_inputs: bool,
    overwrite: bool,
) -> None:
    """Generate a dataset from a scenario, or again from its manifest."""
    with progress_bars() as progress:
        manifest = truthgen.generate(
            scenario,
            out,
            runs=runs,
            seed=seed,
            overrides=overrides,
            data=data,
            allow_other_inputs=allow_other_inputs,
            overwrite=overwrite,
            progress=progress,
        ).manifest
    for burn in manifest.burns:
        click.echo(f"Burn {burn['name']}: {math.hypot(*burn['delta_v_m_s']):.4f} m/s at {burn['t_s']:.3f} s")
    for caveat in manifest.caveats:
        click.echo(f"Note: {caveat}")
    click.echo(f"Wrote {manifest.runs} run{'s' * (manifest.runs > 1)} to {out}")
