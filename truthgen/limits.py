"""Sizes beyond which a scenario is taken for a mistake, and refused before any memory is spent."""

from navcore.errors import ConfigError

MAX_ROWS_PER_RUN = 20_000_000


def check_rows(count: float, key: str) -> None:
    if count > MAX_ROWS_PER_RUN:
        raise ConfigError(
            f"{key}: this gives {count:.3g} samples a run, and the limit is {MAX_ROWS_PER_RUN:,}"
        )
