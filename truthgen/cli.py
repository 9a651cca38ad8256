"""The ``truthgen`` command."""

import click

import truthgen
from navcore.terminal import Commands
from truthgen.campaigns.command import generate
from truthgen.data_command import data as data_command
from truthgen.export_command import export_command
from truthgen.sharing.commands import publish, suite
from truthgen.transfer_command import transfer


@click.group(cls=Commands)
@click.version_option(truthgen.__version__)
def main() -> None:
    """Generate benchmark datasets for spacecraft navigation."""


for command in (generate, transfer, data_command, publish, export_command, suite):
    main.add_command(command)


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
