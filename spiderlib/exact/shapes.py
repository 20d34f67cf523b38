"""The chain of a model's shapes on the plain line, found by a search from the compact one.

Shapes that a symmetry maps onto each other are one state. The symmetries used keep the rate and
the step of every move, so the merged chain has the same cumulants. A shape is known by a random
linear hash of its gaps, and a state by the least hash of its images. A collision would lose a
state, so the count of shapes is checked against the one worked out beforehand.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from spiderlib.exact.chain import Chain, Moves
from spiderlib.exact.moves import ShapeRules, hops, jumps, rules_of
from spiderlib.exact.size import Size, count_gaps, gap_type, size, widest_gap
from spiderlib.model import Dynamics
from spiderlib.runtime.jit import GOLDEN, kernel


@dataclass(frozen=True, kw_only=True)
class Shapes(Chain):
    """A chain whose states are the shapes of a spider, or of a crowd."""

    exact_rates: list[Fraction]
    """The rate of each kind of move, as a fraction."""
    gaps: np.ndarray
    """[state, gap]: one of the shapes of each state."""
    shapes: np.ndarray
    """How many shapes each state stands for."""
    heights: np.ndarray
    """The sum of the legs' positions, modulo the period that makes it a function of the state."""

    @cached_property
    def weights(self) -> np.ndarray:
        return self.shapes

    @cached_property
    def phases(self) -> np.ndarray:
        return self.heights


def chain_of(model: Dynamics, method: str = "exact") -> Shapes | None:
    """The chain of a model's shapes. It refuses one that is too large for this method.

    Returns None for a model that is stuck: its cumulants vanish, in whichever state it ends.
    """
    needed = size(model, method)
    return None if model.stuck else _build(model, needed)


def _build(model: Dynamics, size: Size) -> Shapes:
    rules, exact_rates = rules_of(model)
    room = min(size.states, size.states // size.images + 64 * math.isqrt(size.states))
    # That is room for the merged states, with a margin for the shapes that are their own images.
    # Pages of np.empty that are never written take no memory.
    gaps = np.empty((room, count_gaps(model)), gap_type(model))
    gaps[0] = 0
    if model.sites:
        gaps[0, -1] = model.holes
    moves = Moves(
        np.empty(room + 1, np.int64),
        np.empty(room * size.most_moves, np.int32),
        np.empty(room * size.most_moves, np.uint16),
        rules.rates,
        rules.steps,
    )
    shapes, heights = np.empty(room, np.int32), np.empty(room, np.int32)
    hashes = _hashes(model, gaps.shape[1], size.images)
    states, period = _explore(rules, *hashes, size.most_moves, gaps, moves, shapes, heights)
    if shapes[:states].sum(dtype=np.int64) != size.states:
        raise RuntimeError(f"the moves of {model} do not reach its {size.states} shapes")
    used = moves.starts[states]
    moves = moves._replace(
        starts=moves.starts[: states + 1], targets=moves.targets[:used], kinds=moves.kinds[:used]
    )
    return Shapes(
        moves,
        steps_per_length=model.legs * model.count,
        dimensions=gaps.shape[1],
        stiffness=model.stiffness,
        symmetric=model.symmetric,
        exact_rates=exact_rates,
        gaps=gaps[:states],
        shapes=shapes[:states],
        heights=heights[:states] % max(period, 1),
    )


def _hashes(model: Dynamics, gaps: int, images: int) -> tuple[np.ndarray, np.ndarray]:
    """The factors and the offsets with which a shape's images under the symmetry are hashed.

    The hash of the k-th image is offsets[k] + factors[k] . gaps, modulo 2^64.
    """
    base = _random_words(gaps)
    offsets = np.zeros(images, np.uint64)
    if model.sites:  # the images differ in which spider comes first
        return np.array([np.roll(base, k * model.legs) for k in range(images)]), offsets
    offsets[1:] = int(base.sum()) * widest_gap(model) % 2**64  # see `is_self_dual`
    return np.array([base, -base[::-1]][:images]), offsets


@lru_cache(maxsize=1)
def _random_words(number: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**64, size=number, dtype=np.uint64)


@kernel
def _explore(
    rules: ShapeRules,
    factors: np.ndarray,
    offsets: np.ndarray,
    most_moves: int,
    gaps: np.ndarray,
    moves: Moves,
    shapes: np.ndarray,
    heights: np.ndarray,
) -> tuple[int, int]:
    """Search breadth-first from gaps[0], and fill in `gaps`, `moves`, `shapes` and `heights`.

    Returns the number of states, or 0 if the arrays are too short, and the *period*: the greatest
    common divisor of the steps summed along any loop of moves.
    """
    room, images = len(gaps), len(offsets)
    bits = math.ceil(math.log2(room)) + 1
    table = np.full(1 << bits, -1, np.int32)
    keys = np.empty(room, np.uint64)
    after = np.empty((most_moves + 1, gaps.shape[1]), gaps.dtype)
    kinds = np.zeros(most_moves + 1, np.uint16)
    found_keys = np.empty(most_moves + 1, np.uint64)
    found_shapes = np.empty(most_moves + 1, np.int32)

    states = used = period = 0
    state, found = -1, 1  # the first shape enters as the one move out of nowhere
    after[0] = gaps[0]
    while True:
        # Hash first and look up afterwards, so that the table's cache misses overlap.
        for move in range(found):
            least, ties = ~np.uint64(0), 0
            for image in range(images):
                key = offsets[image]
                for gap in range(after.shape[1]):
                    key += factors[image, gap] * np.uint64(after[move, gap])
                # Count the images that have the least hash so far. They are all the same shape.
                ties = (ties if key >= least else 0) + (key <= least)
                least = min(least, key)
            found_keys[move], found_shapes[move] = least, images // ties
        for move in range(found):
            key = found_keys[move]
            slot = np.int64(key * GOLDEN >> np.uint64(64 - bits))
            while table[slot] >= 0 and keys[table[slot]] != key:
                slot = (slot + 1) & (len(table) - 1)
            height = heights[state] + moves.steps[kinds[move]] if state >= 0 else 0
            if table[slot] < 0:
                if states == room:
                    return 0, 0
                table[slot], keys[states] = states, key
                shapes[states], heights[states] = found_shapes[move], height
                for gap in range(after.shape[1]):
                    gaps[states, gap] = after[move, gap]
                states += 1
            if state >= 0:
                moves.targets[used], moves.kinds[used] = table[slot], kinds[move]
                used += 1
                loop = height - heights[table[slot]]
                if loop and (period == 0 or loop % period):
                    period = math.gcd(period, loop)
        state += 1
        moves.starts[state] = used
        if state == states:
            return states, period
        if rules.jumps:
            found = jumps(gaps[state], rules, after, kinds)
        else:
            found = hops(gaps[state], rules, after, kinds)
