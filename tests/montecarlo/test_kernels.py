from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import spiderlib as sl
from spiderlib import Crowd, Spider
from spiderlib.model import dynamics_of
from spiderlib.montecarlo.kernels import streams
from spiderlib.montecarlo.kernels.attempts import Attempts
from spiderlib.montecarlo.kernels.lanes import Lanes
from spiderlib.montecarlo.kernels.start import Equilibrium
from spiderlib.montecarlo.measuring import stationary
from tests import reference
from tests.support import MODELS, assert_within, run


def test_the_inlined_generator_is_sfc64():
    theirs = np.random.SFC64(1)
    draw = numba.njit(lambda state: streams.draw(state))
    state, ours = tuple(theirs.state["state"]["state"]), []
    for _ in range(5):
        bits, state = draw(tuple(map(np.uint64, state)))
        ours.append(bits)
    assert ours == theirs.random_raw(5).tolist()


def test_a_menu_gives_each_choice_its_weight():
    weights = np.array([1e-6, 3, 1, 0.25, 1e3])
    shift, thresholds, choices = streams.menu(weights)
    own = (thresholds % np.uint64(1 << int(shift))) / 2.0 ** int(shift)
    shares = np.bincount(choices, np.column_stack([own, 1 - own]).ravel()) / len(thresholds)
    assert shares == pytest.approx(np.append(weights / weights.sum(), [0, 0, 0]), rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        Spider("centipede", 4, 3),
        Spider("global", 4, 6),
        Crowd(Spider("centipede", 3, 3), 2, 10),
        Crowd(Spider("global", 3, 4), 2, 11),
        Crowd(Spider("centipede", 4, 3), 1, 6),
        Crowd(Spider("centipede", 1), 3, 7),
    ],
    ids=repr,
)
def test_the_start_gives_every_shape_the_same_chance(model):
    positions = Equilibrium(dynamics_of(model)).sample(np.random.default_rng(1), 20_000)
    counts = Counter(map(tuple, (positions - positions[:, :1]).tolist()))
    assert set(counts) == {sum(shape, ()) for shape in reference.chain(model)[0]}
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


@settings(max_examples=40)
@given(MODELS)
def test_every_model_drifts_and_spreads_as_the_reference_does(model):
    _, (velocity, twice_diffusion) = reference.stationary_and_cumulants(model, 2)
    result = sl.solve(model, "montecarlo", precision=0.02, seed=1)
    assert_within(result.velocity, result.velocity_error, velocity)
    assert_within(result.diffusion, result.diffusion_error, twice_diffusion / 2)


@pytest.mark.parametrize(
    "model",
    [
        Crowd(Spider("centipede", 2, 3, alpha=0.5), 3, 12),
        Crowd(Spider("global", 2, 3, substrate_rate=0.1), 2, 12),
        Crowd(Spider("quick", 2, 2, substrate_rate=0.2), 2, 9),
        Spider("centipede", 3, 2, substrate_rate=0.05),
        Spider("centipede", 2, 2, bias=1, substrate_rate=0.02),
        Spider("global", 3, 4, bias=0.5, beta=0.5, substrate_rate=4),
        Spider("quick", 3, 3, substrate_rate=0.1),
        Spider("quick", 3, 3, substrate_rate=0.01, load=1.5, bias=0.5, rate=0.5),
        Spider("centipede", 2, 2, substrate_rate=0.3, load=-1, rate=2),
    ],
    ids=repr,
)
def test_curves_equal_those_of_the_plain_simulator(model):
    duration = 100 if reference.unpack(model)[0].substrate_rate < 0.1 else 10
    moved, visited = reference.simulate(model, duration, walks=1500, seed=1)
    end = sl.msd(model, duration=duration, precision=0.02, seed=1).isel(time=-1)
    plain = {"displacement": moved, "msd": (moved - moved.mean()) ** 2, "visited": visited}
    for name in plain.keys() & end.keys():
        error = np.hypot(float(end[f"{name}_error"]), stats.sem(plain[name]))
        assert_within(float(end[name]), error, plain[name].mean())


@pytest.mark.parametrize(("span", "dtype"), [(127, np.int8), (128, np.int16), (40_000, np.int32)])
def test_positions_survive_the_wrapping_of_narrow_integers(span, dtype):
    spider, generator = Spider("centipede", 2, span, bias=1), np.random.default_rng(1)
    lanes = Lanes(dynamics_of(spider))
    walkers = lanes.start(generator)
    samples, _ = lanes.run(
        walkers, np.array([0, 1e5]), stationary.markers(dynamics_of(spider)), generator
    )
    assert walkers.x.dtype == dtype
    assert 1 <= walkers.distances().min() <= walkers.distances().max() <= span
    assert np.diff(samples[:, 0], axis=0) == pytest.approx(1e5 * (1 - 1 / span), abs=2000)


@pytest.mark.parametrize(
    "model",
    [
        Crowd(Spider("global", 2, 260), 2, 30),
        Crowd(Spider("centipede", 3, 200, bias=1), 2, 12),
        Crowd(Spider("quick", 2, 130), 2, 12),
        Spider("quick", 2, 70, bias=0.5),
    ],
    ids=repr,
)
def test_a_span_too_wide_for_a_byte_keeps_its_meaning(model):
    found = sl.solve(model, "montecarlo", precision=0.02)
    assert_within(found.diffusion, found.diffusion_error, sl.solve(model, "exact").diffusion)


@pytest.mark.slow
def test_a_quick_spider_with_too_many_legs_for_the_lanes_meets_the_exact_solver():
    spider = Spider("quick", 65, 65)
    found = sl.solve(spider, "montecarlo", precision=0.05)
    assert_within(found.diffusion, found.diffusion_error, sl.solve(spider, "exact").diffusion)


def test_a_slow_substrate_costs_no_more_work_per_hop():
    spider, generator = (
        Spider("centipede", 2, 2, bias=1, substrate_rate=1e-6),
        np.random.default_rng(1),
    )
    engine = Attempts(dynamics_of(spider), explores=True, replicas=16)
    walkers = engine.start(generator)
    samples, updates = engine.run(
        walkers, np.array([1e9]), stationary.markers(dynamics_of(spider)), generator
    )
    hops = 2 * samples[0, 0].sum()
    assert hops > 10_000
    assert updates < 20 * hops
    assert walkers.bodies.cells.nbytes < 16 * samples[0, 1].sum()


def test_a_walk_keeps_to_the_rules():
    crowd = Crowd(Spider("quick", 3, 4, bias=0.5), 3, 20)
    positions = sl.walk(crowd, 50, seed=1).values.reshape(-1, 3, 3)
    assert all(reference.is_allowed(crowd, np.sort(now).tolist()) for now in positions)
    assert positions[-1].min() > positions[0].max()
    with pytest.raises(sl.InputError, match="would take about"):
        sl.walk(crowd, 1e12)


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_bits():
    call = "solve --gait centipede --legs 20 --span 3 --bias 0.5 --precision 0.05 --json".split()
    plain = run("spiderlib", *call, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert plain == run("spiderlib", *call)
    assert '"montecarlo"' in plain
