"""Random numbers by name, so that no part of a run depends on what else is drawn."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    seed: int
    run: int
    path: tuple[str, ...] = ()

    def within(self, *names: str) -> "Streams":
        return Streams(self.seed, self.run, self.path + names)

    def generator(self, *names: str) -> np.random.Generator:
        digest = hashlib.sha256(
            "\0".join((str(self.seed), str(self.run), *self.path, *names)).encode()
        ).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))
