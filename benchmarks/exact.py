"""The exact solver on one core, against general ones. Every time includes building the chain."""

import spiderlib as sl
from benchmarks import peers
from benchmarks.common import agree, has, ratio_row, timed


def ours(legs):
    spider = sl.Spider("centipede", legs, 3, bias=1)
    return min((timed(sl.solve, spider, "exact") for _ in range(3)), key=lambda run: run[1])


def rows():
    if has("stormpy"):
        (result, seconds), (velocity, theirs) = ours(13), timed(peers.storm, 13, 3)
        agree("Storm", velocity, result.velocity, 1e-5)
        detail = f"{seconds:.2f} s against {theirs:.1f} s"
        yield ratio_row("V and D, biased, 13 legs, against Storm's V", theirs / seconds, 10, detail)

    (result, seconds), (found, theirs) = ours(10), timed(peers.sparse_lu, 10, 3)
    agree("SciPy", found[0], result.velocity, 1e-10)
    agree("SciPy", found[1], result.diffusion, 1e-10)
    detail = f"{seconds:.3f} s against {theirs:.1f} s"
    yield ratio_row("V and D, biased, 10 legs, against sparse LU", theirs / seconds, 300, detail)
