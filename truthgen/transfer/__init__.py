"""Minimum-fuel low-thrust transfers in the circular restricted three-body problem."""

from truthgen.transfer.halo import HaloOrbit, halo_orbit
from truthgen.transfer.output import run_transfer, write_transfer
from truthgen.transfer.problem import Halo, Problem, load_problem
from truthgen.transfer.record import read_transfer
from truthgen.transfer.search import solve_transfer
from truthgen.transfer.solution import LocalMinimum, Transfer

__all__ = [
    "Halo",
    "HaloOrbit",
    "LocalMinimum",
    "Problem",
    "Transfer",
    "halo_orbit",
    "load_problem",
    "read_transfer",
    "run_transfer",
    "solve_transfer",
    "write_transfer",
]
