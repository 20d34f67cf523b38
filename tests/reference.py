"""The models as their definitions read, slowly and plainly. It shares no code with the solvers.

A configuration is a tuple of spiders, each a sorted tuple of positions that are never wrapped.
"""

import random
from functools import cache
from itertools import pairwise
from math import comb, exp

import numpy as np

from spiderlib import Crowd


def unpack(model):
    if isinstance(model, Crowd):
        return model.spider, model.count, model.sites
    return model, 1, None


def leg_rate(spider, leg, step):
    if spider.forward:
        return float((spider.forward if step > 0 else spider.backward)[leg])
    rate = 1
    if leg == 0 and spider.alpha != 1:
        rate = spider.alpha
    if leg == spider.legs - 1 and spider.beta != 1:
        rate = spider.beta
    return float(rate if step > 0 else rate * (1 - spider.bias))


def is_allowed(model, configuration):
    spider, _, sites = unpack(model)
    legs = [x for body in configuration for x in body]
    if any(a >= b for a, b in pairwise(legs)) or (sites and legs[-1] - legs[0] >= sites):
        return False
    if spider.gait == "centipede":
        return all(b - a <= spider.span for body in configuration for a, b in pairwise(body))
    return all(body[-1] - body[0] <= spider.span for body in configuration)


def moves(model, configuration):
    """Each move's next configuration, its rate without memory, its start and its step."""
    spider, _, sites = unpack(model)
    reach = 2 * spider.span if spider.gait == "quick" else 1
    for k, body in enumerate(configuration):
        for leg, x in enumerate(body):
            for step in range(-reach, reach + 1):
                if (step % sites if sites else step) == 0:
                    continue
                moved = tuple(sorted((*body[:leg], x + step, *body[leg + 1 :])))
                after = (*configuration[:k], moved, *configuration[k + 1 :])
                if (rate := leg_rate(spider, leg, step)) and is_allowed(model, after):
                    pull = exp(-spider.load * step / spider.legs / 2)
                    yield after, rate * float(spider.rate) * pull, x, step


def compact(model):
    spider, count, _ = unpack(model)
    return tuple(tuple(range(k * spider.legs, (k + 1) * spider.legs)) for k in range(count))


def chain(model):
    """The shapes, and each move as (from, to, rate, displacement of the first leg)."""
    shapes, found = [compact(model)], []
    index = {shapes[0]: 0}
    for i, shape in enumerate(shapes):
        for after, rate, _, _ in moves(model, shape):
            shift = after[0][0]
            after = tuple(tuple(x - shift for x in body) for body in after)
            if after not in index:
                index[after] = len(shapes)
                shapes.append(after)
            found.append((i, index[after], rate, shift))
    return shapes, found


def stationary_and_cumulants(model, order):
    """Appendix A with dense matrices, following the first leg as the paper does."""
    shapes, found = chain(model)
    m = np.zeros((order + 1, len(shapes), len(shapes)))
    for i, j, rate, shift in found:
        m[:, j, i] += rate * float(shift) ** np.arange(order + 1)
        m[0, i, i] -= rate
    system = np.vstack([m[0], np.ones(len(shapes))])

    def solve(right, total):
        return np.linalg.lstsq(system, np.append(right, total), rcond=None)[0]

    vectors, kappa = [solve(np.zeros(len(shapes)), 1)], [0]
    for n in range(1, order + 1):
        kappa.append(sum(comb(n, k) * (m[k] @ vectors[n - k]).sum() for k in range(1, n + 1)))
        terms = (
            comb(n, k) * (kappa[k] * vectors[n - k] - m[k] @ vectors[n - k])
            for k in range(1, n + 1)
        )
        vectors.append(solve(sum(terms), 0))
    return dict(zip(shapes, vectors[0], strict=True)), kappa[1:]


def simulate(model, duration, walks, seed):
    """Gillespie's method. Each walk's displacement of its first spider, and the sites it visited.

    A lone spider starts compact, and a crowd in any of its shapes alike.
    """
    spider, _, sites = unpack(model)
    generator, results = random.Random(seed), []
    starts = chain(model)[0] if sites else [compact(model)]
    moves_from = cache(lambda configuration: list(moves(model, configuration)))
    ratio = float(spider.substrate_rate)
    for _ in range(walks):
        start = now = generator.choice(starts)
        clock, left, visited = 0.0, set(), set(start[0])
        while options := moves_from(now):
            rates = [
                rate * (1 if (x % sites if sites else x) in left else ratio)
                for _, rate, x, _ in options
            ]
            clock += generator.expovariate(sum(rates))
            if clock > duration:
                break
            now, _, x, step = generator.choices(options, rates)[0]
            left.add(x % sites if sites else x)
            visited.add(x + step)
        results.append(((sum(now[0]) - sum(start[0])) / spider.legs, len(visited)))
    return np.array(results).T
