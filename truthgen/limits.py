"""Sizes beyond which a scenario is taken for a mistake, and refused before any memory is spent."""

from navcore.errors import ConfigError

MAX_RUNS = 1_000_000
MAX_DURATION_S = 20 * 365.25 * 86400
MAX_ROWS_PER_RUN = 20_000_000


def check_rows(count: float, key: str, what: str = "samples") -> None:
    if count > MAX_ROWS_PER_RUN:
        raise ConfigError(
            f"{key}: this gives {count:.3g} {what} a run, and the limit is {MAX_ROWS_PER_RUN:,}"
        )
