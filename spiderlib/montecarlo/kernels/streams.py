"""Random numbers: a stream for each piece of work, and what the kernels draw from it."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from spiderlib.runtime.jit import inline, kernel, tight

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def stream(*names: object) -> np.random.Generator:
    """A generator that depends on these names alone."""
    digest = hashlib.blake2b(repr(names).encode(), digest_size=32).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "little")))


def kernel_state(generator: np.random.Generator) -> np.ndarray:
    """The state of a new stream, for a kernel."""
    return generator.bit_generator.random_raw(4)


@inline
def draw(state: State) -> tuple[np.uint64, State]:
    """64 bits of Doty-Humphrey's SFC64. The state is a tuple, so that it stays in registers."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = c << np.uint64(24) | c >> np.uint64(40)
    after = (
        b ^ b >> np.uint64(11),
        c + (c << np.uint64(3)),
        rotated + bits,
        counter + np.uint64(1),
    )
    return bits, after


@inline
def uniform(state: State) -> tuple[float, State]:
    """A number in [0, 1)."""
    bits, state = draw(state)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53, state


def _layers(tail: float = 7.69711747013105) -> np.ndarray:
    """The widths of 256 rectangles of equal area that cover exp(-x). The first holds the tail."""
    widths, area = [tail + 1, tail], (tail + 1) * math.exp(-tail)
    while len(widths) < 256:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return np.array([*widths, 0])


_WIDTHS = _layers()


@tight
def exponential(state: State) -> tuple[float, State]:
    """A wait of mean 1, by the ziggurat of Marsaglia and Tsang. It rarely needs a logarithm."""
    beyond = 0.0
    while True:
        bits, state = draw(state)
        layer = bits & np.uint64(255)
        outer, inner = _WIDTHS[layer], _WIDTHS[layer + np.uint64(1)]
        x = np.int64(bits >> np.uint64(11)) * 2.0**-53 * outer
        if x < inner:
            return beyond + x, state
        luck, state = uniform(state)
        if not layer:
            beyond += inner
        elif luck * math.exp(-inner) + (1 - luck) * math.exp(-outer) < math.exp(-x):
            return beyond + x, state


@tight
def uniform_from(seed: np.ndarray) -> float:
    """The same from a state in memory."""
    luck, (seed[0], seed[1], seed[2], seed[3]) = uniform((seed[0], seed[1], seed[2], seed[3]))
    return luck


class Menu(NamedTuple):
    """Walker's alias table: one draw picks among any number of weights, with no branch.

    The top bits of the draw give a slot, which holds two choices. The whole draw, against the
    slot's threshold, decides between them.
    """

    shift: np.uint64
    thresholds: np.ndarray
    choices: np.ndarray


def menu(weights: np.ndarray) -> Menu:
    bits = max(1, (len(weights) - 1).bit_length())
    shares = np.zeros(2**bits)
    shares[: len(weights)] = weights * 2**bits / weights.sum()
    choices = _pair_up(shares)
    starts = np.arange(2**bits, dtype=np.uint64) << np.uint64(64 - bits)
    inside = (shares % 1 * 2.0 ** (64 - bits)).astype(np.uint64)
    return Menu(np.uint64(64 - bits), starts + inside, choices.ravel())


@kernel
def _pair_up(shares: np.ndarray) -> np.ndarray:
    """Top up each slot below 1 from one above 1 (Vose). Leaves each slot's own share in place."""
    choices = np.empty((len(shares), 2), np.uint32)
    choices[:, 0] = choices[:, 1] = np.arange(len(shares))
    small, large = list(np.flatnonzero(shares < 1)), list(np.flatnonzero(shares >= 1))
    while small and large:
        slot, donor = small.pop(), large[-1]
        choices[slot, 1] = donor
        shares[donor] -= 1 - shares[slot]
        if shares[donor] < 1:
            small.append(large.pop())
    return choices


@inline
def pick(options: Menu, bits: np.uint64) -> np.uint64:
    slot = bits >> options.shift
    return np.uint64(options.choices[slot + slot + np.uint64(bits >= options.thresholds[slot])])
