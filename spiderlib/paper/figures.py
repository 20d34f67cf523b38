"""Figures of the paper's theory that no single sweep gives."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import plot, style
from spiderlib.analysis.points import caption, slices
from spiderlib.api import generating_function, rate_function
from spiderlib.api import walk as one_walk
from spiderlib.model import Spider
from spiderlib.paper.statement import loader
from spiderlib.theory import infinite_centipede, mean_field_velocity

_HOLLOW = {"linestyle": "", "markerfacecolor": "none", "markersize": 5}


def phases(*results: xr.Dataset) -> Figure:
    cut = loader(results)("lame_cut")
    figure, ((left, middle, right),) = style.grid(
        1, 3, "centipede, span = 2, bias = 1, $L \\to \\infty$"
    )
    rates = (np.arange(120) + 0.5) / 120
    maps = np.array([[infinite_centipede(a, b) for a in rates] for b in rates])
    for k, (axis, label) in enumerate(
        ((left, "velocity $V$"), (middle, "diffusion coefficient $D$"))
    ):
        figure.colorbar(axis.pcolormesh(rates, rates, maps[..., k], rasterized=True), label=label)
        axis.plot([0.5, 0.5, 1], [1, 0.5, 0.5], color="w" if k else "k", linewidth=0.8)
        axis.text(0.75, 0.75, "maximal\ncurrent", color="w" if k else "k", ha="center", va="center")
        axis.set(xlabel="$\\alpha$", ylabel="$\\beta$", xlim=(0, 1), ylim=(0, 1))

    alpha = float(cut.alpha)
    betas = np.linspace(0.05, 0.45, 200)
    right.plot(
        betas,
        [infinite_centipede(alpha, b)[1] for b in betas],
        **style.THEORY,
        label="$L \\to \\infty$",
    )
    right.plot(alpha, infinite_centipede(alpha, alpha)[1], "k*", markersize=7, label="on the line")
    for i, (name, line) in enumerate(slices(cut, ["legs"])):
        right.errorbar(
            line.beta,
            line.diffusion,
            line.diffusion_error,
            label=caption(name),
            **style.look(i, 2),
            **_HOLLOW,
        )
    right.set(xlabel="$\\beta$", ylabel="diffusion coefficient $D$", title=f"$\\alpha$ = {alpha:g}")
    right.legend(loc="lower right")
    return figure


def mean_field(*results: xr.Dataset) -> Figure:
    runs = loader(results)("lame_ends")
    figure, ((left, right),) = style.grid(1, 2, f"centipede, L = {int(runs.legs)}, bias = 1")
    betas = np.linspace(0, 1, 101)
    for i, (name, line) in enumerate(slices(runs, ["span"])):
        look, span = style.look(i, 3), name["span"]
        left.plot(betas, [mean_field_velocity(span, beta=b) for b in betas], color=look["color"])
        left.errorbar(
            line.beta, line.velocity, line.velocity_error, label=caption(name), **look, **_HOLLOW
        )
        said = np.array([mean_field_velocity(span, beta=b) for b in line.beta.values])
        right.errorbar(
            line.beta,
            100 * (said / line.velocity - 1),
            100 * line.velocity_error / said,
            **look,
            **_HOLLOW,
        )
    left.plot([], [], color="0.25", label="mean field")
    left.set(xlabel="rate of the leading leg, $\\beta$", ylabel="velocity $V$")
    right.set(xlabel="rate of the leading leg, $\\beta$", ylabel="mean field above Monte Carlo (%)")
    right.axhline(0, **style.THEORY)
    style.legend(figure, [left])
    return figure


def deviations(*results: xr.Dataset) -> Figure:
    figure, ((left, right),) = style.grid(1, 2, "centipede, L = 4, span = 3")
    for i, bias in enumerate((0, 0.4, 0.7)):
        spider, epsilon = Spider("centipede", 4, 3, bias=bias), -4 * math.log(1 - bias)
        look = style.look(i, 3) | {"markevery": 10, "markersize": 3}
        tilts, velocities = np.linspace(-epsilon - 2, 2, 61), np.linspace(-0.6, 0.9, 61)
        left.plot(tilts, generating_function(spider, tilts), label=f"bias = {bias:g}", **look)
        left.axvline(-epsilon / 2, color=look["color"], linestyle=":", linewidth=0.9)
        right.plot(velocities, rate_function(spider, velocities), **look)
    left.plot([], [], **style.THEORY | {"linestyle": ":"}, label="$-\\epsilon / 2$")
    left.set(xlabel="$\\lambda$", ylabel="$\\mu(\\lambda)$")
    right.set(xlabel="velocity $v$", ylabel="rate function $I(v)$")
    style.legend(figure, [left])
    return figure


def walk(*results: xr.Dataset) -> Figure:
    return plot(one_walk(Spider("centipede", 6, 3, bias=1), 40, seed=1))
