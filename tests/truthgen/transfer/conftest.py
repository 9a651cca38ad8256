import pytest

from truthgen.packaged import TRANSFERS
from truthgen.transfer import load_problem, read_transfer


@pytest.fixture(scope="session")
def stored_file():
    return TRANSFERS / "gto-nrho-22-turns.json"


@pytest.fixture(scope="session")
def stored(stored_file):
    return read_transfer(stored_file)


@pytest.fixture(scope="session")
def nrho():
    return load_problem("gto-nrho")
