"""Which results outlive an upgrade, and which code counts as a release.

A finished point is kept for ever, with two exceptions. A release that corrects a wrong result adds
an entry to `CORRECTIONS`. And code that is not as it was released neither takes the points of a
release nor passes its own off as such: its stamp is the version, a "+" and a hash of the source.

`python -m spiderlib.results.releases` *seals* the source, by noting its hashes as those of this
version.
"""

import json
import math
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from spiderlib.measures import MEASURES
from spiderlib.measures.request import Request
from spiderlib.model import facts
from spiderlib.runtime.version import __version__, fingerprint

_SEAL = Path(__file__).with_name("sealed.json")
_SHARED = ("model", "measures", "solving", "runtime/jit.py")
"""The source that the results of every solver depend on."""
_SOLVERS = sorted(
    {s for m in MEASURES.values() for each in m.solvers.values() for s in each.sources}
)
"""The subpackages that hold the solvers."""


class Correction(NamedTuple):
    """A fault that a release has mended. Earlier results that it concerns are computed again."""

    release: str
    """The first release that gives the right result."""
    solver: str
    concerns: Callable[[Request], bool]
    why: str


def _was_taken_for_symmetric(request: Request) -> bool:
    """Whether a precise V is asked of an unbiased spider that an unchanging track may drive."""
    model, track = request.model, request.model.track
    unchanging = track.shape == (1, 1) or not any(each.becomes for each in track.kinds.values())
    asked = request.options.get("velocity_precision") and not model.on_plain_line
    return bool(asked and unchanging and facts.is_unbiased(model) and not facts.has_no_drift(model))


def _may_have_seen_no_move(request: Request) -> bool:
    """Whether a curve on a track ends so early that none of a thousand walks may have moved.

    That is assumed if a walk has less than a 1% chance to leave the slowest site by the last time.
    """
    model, options = request.model, request.options
    if request.measure.name != "msd" or model.on_plain_line:
        return False
    last = options["duration"] or max(options["times"] or [math.inf])
    leaves = [
        model.substrate_rate if k.leave is None else k.leave for k in model.track.kinds.values()
    ]
    slowest = min(filter(None, leaves), default=1) * float(model.rate)
    return slowest * last < 0.01


def _may_have_missed_a_rare_event(request: Request) -> bool:
    """Whether the question is of traffic, or of a walk to which something may happen seldom."""
    model, measure, track = request.model, request.measure.name, request.model.track
    if measure == "traffic":
        return True
    if model.on_plain_line:
        return False
    drawn = {name: each.chances or each.becomes for name, each in track.kinds.items()}
    least = min((chance for each in drawn.values() for _, chance in each), default=1)
    sites = sum(row.count(k) for row in track.sites.rows for k in drawn if len(drawn[k]) > 1)
    has_rare_maps = least < 1 and (track.repeat or float(least) ** max(sites, 1) < 0.01)
    sticks_uphill = measure == "passage" and facts.may_stick(model) and facts.can_go_uphill(model)
    return bool(has_rare_maps) or sticks_uphill or not facts.has_even_rates(model)


def _had_narrow_windows(request: Request) -> bool:
    """Whether a passage makes many quick moves between its slow ones."""
    model = request.model
    is_stiff = model.bind > 10 * model.rate or 10 * model.substrate_rate < 1
    return request.measure.name == "passage" and is_stiff


CORRECTIONS = [
    Correction(
        "1.2.0",
        "montecarlo",
        _was_taken_for_symmetric,
        "a track's pattern can drive a spider, so V must reach its precision",
    ),
    Correction(
        "1.2.0",
        "montecarlo",
        _may_have_seen_no_move,
        "a curve of walks that had not moved had the error 0",
    ),
    Correction(
        "1.3.0",
        "montecarlo",
        _may_have_missed_a_rare_event,
        "a simulation could miss a rare event, and be wrong by many errors",
    ),
    Correction(
        "1.3.0",
        "montecarlo",
        _had_narrow_windows,
        "`arrival_density` could be 0 where walks were still arriving",
    ),
]


def stamp(request: Request, method: str) -> str:
    """Returns the `release` of a point that this code computes by this method.

    That is the version, with a "+" and a hash if the source that the method uses has been edited.
    """
    solvers = request.measure.solvers
    return _stamp(solvers[method].sources if method in solvers else tuple(_SOLVERS))


def numerics() -> str:
    """Returns a hash of the source, which changes with any edit to any solver."""
    return fingerprint(*_SHARED, *_SOLVERS)


def corrections(request: Request, method: str) -> list[Correction]:
    """Returns the corrections that concern this request if it is computed by this method."""
    by_this_method = (each for each in CORRECTIONS if method in ("auto", each.solver))
    return [each for each in by_this_method if each.concerns(request)]


def objection(request: Request, solver: str, release: str) -> str:
    """Says why a result with the stamp `release` must be computed again, or returns ""."""
    present = stamp(request, solver)
    if release != present and ("+" in release or "+" in present):
        edited = "it was" if "+" in release else "it is now"
        return f"{edited} an edited copy of the solver {solver}"
    for each in corrections(request, solver):
        if _order(release) < _order(each.release):
            return f"release {each.release} corrects them: {each.why}"
    return ""


def _order(release: str) -> list[int]:
    """Returns the numbers of a stamp's version, by which releases compare."""
    return [*map(int, release.partition("+")[0].split("."))]


@cache
def _stamp(sources: tuple[str, ...]) -> str:
    sealed, every = json.loads(_SEAL.read_bytes()), (*_SHARED, *sources)
    if _hashes(every).items() <= sealed.items():
        return __version__
    return f"{__version__}+{fingerprint(*every)}"


def _hashes(sources: Iterable[str]) -> dict[str, str]:
    return {"version": __version__} | {source: fingerprint(source) for source in sources}


def _seal(arguments: list[str]) -> str | None:
    """Seals the source, or only checks it with `--check`. Returns a complaint, or None."""
    sealed, now = json.loads(_SEAL.read_bytes()), _hashes((*_SHARED, *_SOLVERS))
    if arguments == ["--check"]:
        return None if sealed == now else "The source is not sealed; see docs/architecture.md."
    if sealed != now and sealed["version"] == __version__ and arguments != ["--unreleased"]:
        return "Raise the version first, or pass --unreleased if nobody has results of this one."
    _SEAL.write_text(json.dumps(now, indent=1) + "\n", encoding="utf-8")
    return None


if __name__ == "__main__":
    sys.exit(_seal(sys.argv[1:]))
