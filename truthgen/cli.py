"""The ``truthgen`` command."""

import click

import truthgen
from navcore.terminal import Commands
from truthgen.commands.carry import carry
from truthgen.commands.data import data as data_command
from truthgen.commands.export import export_command
from truthgen.commands.generate import generate
from truthgen.commands.sharing import publish, suite
from truthgen.commands.standard import list_standard, show
from truthgen.commands.transfer import transfer


@click.group(cls=Commands)
@click.version_option(truthgen.__version__)
def main() -> None:
    """Generate benchmark datasets for spacecraft navigation."""


for command in (generate, transfer, carry, data_command, publish, export_command, suite, list_standard, show):
    main.add_command(command)
