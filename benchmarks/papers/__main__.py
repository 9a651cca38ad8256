"""Run the studies and rewrite their sections of docs/paper-results.md."""

import re
import sys
from pathlib import Path

import click

from benchmarks.papers import angles_only, gps_transfer, lunar_descent, lunar_orbit, lunar_return, translunar
from navcore.errors import DataError

PAGE = Path(__file__).parents[2] / "docs/paper-results.md"
STUDIES = {
    module.__name__.rpartition(".")[2]: module
    for module in (translunar, angles_only, gps_transfer, lunar_orbit, lunar_descent, lunar_return)
}
INTRODUCTION = """\
# Published results

`make reproduce` writes this page. It runs each `-paper` scenario with seed 0, at the paper's number of runs where the
paper gives one. A band is the range within which an independent prototype of the same set-up should fall; where
there is none, the row is only reported. NEES is over six states, so 6 is ideal. Times are for one core of the machine
named in [performance](performance.md).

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
            "| Result | Published | Ours | Band | Verdict |",
            "|---|---|---|---|---|",
        ]
        try:
            for row in STUDIES[name].rows(data):
                lines.append("| " + " | ".join(vars(row).values()) + " |")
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
