"""Run the studies and rewrite their sections of docs/results/paper-results.md."""

import re
import sys
from pathlib import Path

import click

from benchmarks.papers import angles_only, gps_transfer, lunar_descent, lunar_orbit, lunar_return, translunar
from benchmarks.papers.study import COLUMNS
from navcore.errors import DataError

PAGE = Path(__file__).parents[2] / "docs/results/paper-results.md"
STUDIES = {
    module.__name__.rpartition(".")[2]: module
    for module in (translunar, angles_only, gps_transfer, lunar_orbit, lunar_descent, lunar_return)
}
INTRODUCTION = """\
# Published results

`make reproduce` writes this page. It runs each `-paper` scenario with seed 0, at the paper's number of runs where the
paper gives one. Each row answers two separate questions:

- **The paper**: does our figure agree with what was published? This is blank where the paper gives nothing to check.
- **In that band**: is it within the range that an independent prototype of the same set-up gave? That checks our code, and
  says nothing for the paper: where the prototype contradicts the paper, a row is in band and disagrees.

Where the prototype bears a published figure out, its band is also the test of agreement. Otherwise the range that would agree
follows the published figure in brackets. NEES is over six states, so 6 is ideal. Times are for one core of the machine named
in [performance](performance.md).

"""


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option(
    "--data", multiple=True, help="A folder with the IGS orbits or LOLA files, if they are not in the cache."
)
def main(names: tuple[str, ...], data: tuple[str, ...]) -> None:
    """Run the named studies, or all. One whose data is missing keeps its section as it is."""
    failed = False
    for name in names or STUDIES:
        title, _, notes = STUDIES[name].__doc__.partition("\n\n")
        lines = [
            f"## {title.rstrip('.')}\n",
            "| " + " | ".join(COLUMNS) + " |",
            "|---" * len(COLUMNS) + "|",
        ]
        try:
            for row in STUDIES[name].rows(data):
                lines.append("| " + " | ".join(row.cells()) + " |")
                print(lines[-1], flush=True)
        except DataError as error:
            print(f"{name} was not run: {error}", file=sys.stderr)
            failed = True
            continue
        _write_section("\n".join([*lines, "", notes.strip()]).strip() + "\n")
    sys.exit(failed)


def _write_section(section: str) -> None:
    sections = re.split(r"^(?=## )", PAGE.read_text(), flags=re.MULTILINE)[1:] if PAGE.exists() else []
    by_title = {text.partition("\n")[0]: text.strip() + "\n" for text in (*sections, section)}
    titles = ["## " + study.__doc__.partition("\n")[0].rstrip(".") for study in STUDIES.values()]
    PAGE.write_text(INTRODUCTION + "\n".join(by_title[title] for title in titles if title in by_title))


main()
