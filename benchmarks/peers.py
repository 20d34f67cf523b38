"""The same models, put to other programs."""

import json
import shutil
import subprocess
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.common import timed

_SCRATCH = tempfile.TemporaryDirectory()


@cache
def _compiled(name="yardstick", flags=("-O3", "-march=native")):
    program, source = Path(_SCRATCH.name, name + flags[0]), Path(__file__).with_name(f"{name}.c")
    subprocess.run(["cc", *flags, source, "-o", program, "-lm"], check=True)
    return program


def yardstick(legs, span, bias, attempts=3e8):
    """Its report, with the simulated `time` and its `ns_per_attempt`. The best of three runs."""
    call = [_compiled(), *map(str, (legs, span, bias, attempts))]
    runs = [json.loads(subprocess.check_output(call)) for _ in range(3)]
    report, choices = min(runs, key=lambda run: run["ns_per_hop"]), legs * (2 - bias)
    per_attempt = 1e9 / report["model_time_per_second"] / choices
    return report | {"time": attempts / choices, "ns_per_attempt": per_attempt}


def rebop(legs, span, duration):
    """V of the biased centipede and the seconds taken, with a species per value of each gap."""
    from rebop import Gillespie

    system = Gillespie()
    for leg in range(legs):
        behind = [(f"g{leg - 1}_{k}", f"g{leg - 1}_{k + 1}") for k in range(span - 1)]
        ahead = [(f"g{leg}_{k + 1}", f"g{leg}_{k}") for k in range(span - 1)]
        for changes in product(*[behind] * (leg > 0), *[ahead] * (leg < legs - 1)):
            before, after = zip(*changes, strict=True)
            system.add_reaction(1.0, list(before), [*after, "hops"])
    start = {f"g{gap}_{span // 2}": 1 for gap in range(legs - 1)}
    result, seconds = timed(system.run, start, tmax=duration, nb_steps=1, rng=1, sparse=True)
    return float(result["hops"][-1]) / legs / duration, seconds


def storm(legs, span):
    """V of the biased centipede: the long-run chance that its hind leg can move."""
    import stormpy

    lines = [f"g{gap} : [0..{span - 1}] init 0;" for gap in range(legs - 1)]
    for leg in range(legs):
        behind = [(f"g{leg - 1}<{span - 1}", f"(g{leg - 1}'=g{leg - 1}+1)")] * (leg > 0)
        ahead = [(f"g{leg}>0", f"(g{leg}'=g{leg}-1)")] * (leg < legs - 1)
        guards, updates = zip(*behind, *ahead, strict=True)
        lines.append(f"<> {' & '.join(guards)} -> 1 : {' & '.join(updates)};")
    path = Path(_SCRATCH.name, "centipede.prism")
    path.write_text("\n".join(["ctmc", "module centipede", *lines, "endmodule"]))
    program = stormpy.parse_prism_program(str(path))
    properties = stormpy.parse_properties("LRA=? [g0>0]", program)
    model = stormpy.build_model(program, properties)
    return stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])


def sparse_lu(legs, span):
    """V and D of the biased centipede by Appendix A, with the last state's weight pinned."""
    size = span ** (legs - 1)
    states, matrices = np.arange(size), []
    gaps = states // span ** np.arange(legs - 1)[:, None] % span
    for leg in range(legs):
        free = (gaps[leg - 1] < span - 1 if leg else True) & (
            gaps[leg] > 0 if leg < legs - 1 else True
        )
        change = (span ** (leg - 1) if leg else 0) - (span**leg if leg < legs - 1 else 0)
        entries = np.ones(free.sum()), (states[free] + change, states[free])
        matrices.append(sparse.csc_array(entries, shape=(size, size)))
    hind, markov = matrices[0], sum(matrices)
    markov = (markov - sparse.diags_array(markov.sum(axis=0))).tocsc()
    lu = splu(markov[:-1, :-1])
    weights = np.append(lu.solve(-markov[:-1, [-1]].toarray().ravel()), 1)
    weights /= weights.sum()
    velocity = (hind @ weights).sum()
    first = np.append(lu.solve((velocity - hind.sum(axis=0))[:-1], trans="T"), 0)
    return velocity, first @ (hind @ weights) + velocity / 2 - velocity * (first @ weights)


def _best(name, arguments, text=None):
    """The report of a C program, as the faster of two ways to compile it has it."""
    reports = []
    for flags in ("-O2",), ("-O3", "-march=native"):
        call = [_compiled(name, flags), *map(str, arguments)]
        reports.append(json.loads(subprocess.check_output(call, input=text, text=True)))
    return min(reports, key=lambda report: report["ns_per_hop"])


def plane(legs, span, ratio, distance, walks):
    report = _best("yardstick_plane", (legs, span, ratio, distance, walks))
    return report | {"seconds": walks / report["walks_per_second"]}


def on_map(text, span, ratio, walks):
    return _best("yardstick_map", (span, ratio, walks), text)


def traffic(rates, footprint, entry, duration, seed):
    call = [_compiled("yardstick_traffic"), *map(str, (footprint, entry, duration, seed))]
    return json.loads(subprocess.check_output(call, input="\n".join(map(str, rates)), text=True))


def release(commit):
    """A folder with the package as it was at this commit, and with these benchmarks."""
    folder, here = Path(_SCRATCH.name, commit), Path(__file__).parent
    archive = subprocess.check_output(["git", "archive", commit, "spiderlib"], cwd=here.parent)
    shutil.copytree(here, folder / here.name)
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    return folder


def storm_walker(sites, time):
    """The chance that the DNA walker arrives in time on a straight track, and Storm's states."""
    import stormpy

    lines = [f"at : [0..{sites - 1}] init 0;"]
    lines += [f"s{i} : bool init true;" for i in range(1, sites - 1)]
    for a, b in product(range(sites - 1), range(1, sites)):
        if 1 <= abs(a - b) <= 3:
            goal = b == sites - 1
            rate = 0.009 * (1, 0.02, 0.01)[abs(a - b) - 1] / (1 if a else 3) * (0.1 if goal else 1)
            free, burns = ("", "") if goal else (f" & s{b}", f" & (s{b}'=false)")
            lines.append(f"<> at={a}{free} -> {rate} : (at'={b}){burns};")
    path = Path(_SCRATCH.name, "walker.prism")
    path.write_text("\n".join(["ctmc", "module walker", *lines, "endmodule"]))
    program = stormpy.parse_prism_program(str(path))
    properties = stormpy.parse_properties(f"P=? [F<={time} at={sites - 1}]", program)
    model = stormpy.build_model(program, properties)
    return stormpy.model_checking(model, properties[0]).get_value(
        model.initial_states[0]
    ), model.nr_states
