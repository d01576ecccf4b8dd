"""Random numbers inside kernels. Each run has its own stream of the xoshiro256++ generator."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiling import inlined
from ..errors import ModelError

Seed = int | np.random.Generator | np.random.SeedSequence | None
Streams = NDArray[np.uint64]
State = tuple[Any, Any, Any, Any]

_11, _17, _19, _23, _41, _45 = (np.uint64(bits) for bits in (11, 17, 19, 23, 41, 45))


def generator(rng: Seed) -> np.random.Generator:
    """The numpy generator that a user's `rng` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ModelError(
            "rng must be a whole number from 0 up, or a numpy Generator.", code="argument"
        ) from error


def seed_streams(rng: Seed, runs: int) -> Streams:
    """A state for each run. The first runs do not depend on how many follow."""
    return generator(rng).integers(1, 2**64, size=(runs, 4), dtype=np.uint64)


@inlined
def next_bits(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, State]:
    """One step of xoshiro256++: 64 random bits, rotl(a + d, 23) + a, and the next four words.

    rotl rotates the bits to the left. The words advance by a map that is linear over GF(2), and
    has the period 2^256 - 1.
    """
    total = a + d
    bits = ((total << _23) | (total >> _41)) + a
    c, d = c ^ a, d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << _17), (d << _45) | (d >> _19))


@inlined
def uniform(state: State) -> tuple[float, State]:
    """A number in (0, 1], (k + 1)/2^53 with k the top 53 random bits, and the next state."""
    bits, following = next_bits(state[0], state[1], state[2], state[3])
    return (np.int64(bits >> _11) + 1) * 2.0**-53, following
