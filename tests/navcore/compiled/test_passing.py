"""Tuples that travel as pointers behave as in Python, which runs the same functions for the answers."""

import pickle
from typing import NamedTuple

import numba
import numpy as np
import pytest

from navcore.compiled.jit import address_of, call, kernel


class Part(NamedTuple):
    is_on: bool
    values: np.ndarray
    weight: float


class Whole(NamedTuple):
    count: int
    parts: tuple[Part, Part]


def new_whole():
    return Whole(3, (Part(True, np.arange(3.0), 2.0), Part(False, np.arange(3.0, 6.0), 5.0)))


@kernel
def bump(part, amount):
    part.values[0] += amount * part.weight + part.is_on


@kernel
def last_part(whole):
    return whole.parts[-1]


@kernel
def shuffle(whole):
    count, (first, second) = whole
    kept = last_part(whole)
    for turn in range(count):
        made = Part(turn == 1, first.values[1:], float(turn))
        bump(kept, 1)  # made on the turn before, where `made` lay then
        bump(made, 2.0)
        bump(first, turn)
        first, second, kept = second, first, made
    return first.values[0] + kept.weight


@kernel
def bump_by_address(address, whole):
    call(address, (whole.parts[1], 1.0))
    call(address, (Part(True, whole.parts[0].values, 7.0), 1.0))


def test_members_are_right_when_unpacked_swapped_returned_and_made_in_a_loop():
    compiled, interpreted = new_whole(), new_whole()
    assert shuffle(compiled) == shuffle.py_func(interpreted)
    assert [list(part.values) for part in compiled.parts] == [list(part.values) for part in interpreted.parts]


def test_calls_by_address_and_from_a_users_numba_function():
    whole = new_whole()
    bump_by_address(address_of(bump, whole.parts[0], 0.0), whole)
    assert [part.values[0] for part in whole.parts] == [8.0, 8.0]
    numba.njit(lambda whole: bump(whole.parts[1], 2.0))(whole)
    assert whole.parts[1].values[0] == 18.0


def test_a_kernel_that_returns_something_has_no_address():
    with pytest.raises(TypeError, match="shuffle must return nothing"):
        address_of(shuffle, new_whole())


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(bump)) is bump


def test_a_closure_is_refused():
    weight = 2.0
    with pytest.raises(TypeError, match="takes all its values as arguments"):
        kernel(lambda value: weight * value)
