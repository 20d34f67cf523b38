"""One thing to compute: which method takes it, what it costs, and how it is run.

The Python functions and the sweeps both go through here. The solvers are imported late, so that a
formula answers before numba could have loaded.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from spiderlib.errors import ConvergenceError, RefusedError
from spiderlib.exact import size
from spiderlib.model import Crowd, Model, parts
from spiderlib.theory import formulas

if TYPE_CHECKING:
    from spiderlib.montecarlo.simulation import Samples, Simulation

METHODS = ("auto", "formula", "exact", "rational", "montecarlo")
PRECISION = {"transport": 0.01, "msd": 0.05}
BUDGET = 1200.0
MOST_CUMULANTS = 40
_CHEAP = 0.01
"""The share of the budget up to which `auto` takes the exact solver."""


class Cost(NamedTuple):
    seconds: float
    memory: float


@dataclass(frozen=True)
class Outcome:
    status: str
    solver: str = ""
    message: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    """By their names in `variables`."""


@dataclass(frozen=True)
class Request:
    model: Model
    method: str = "auto"
    measure: str = "transport"
    precision: float = PRECISION["transport"]
    budget: float = BUDGET
    seed: int = 0
    duration: float | None = None
    cumulants: int = 0
    profile: bool = False

    @cached_property
    def solver(self) -> str:
        """The method that will run. It depends on the request alone, never on the machine."""
        if self.method != "auto":
            self._check(self.method)
            return self.method
        stiff = size.stiffness(parts(self.model)[0]) > size.STIFFEST
        for method in ("formula", "rational" if stiff else "exact"):
            try:
                self._check(method)
            except RefusedError:
                continue
            if method == "formula" or self._size(method).seconds <= _CHEAP * self.budget:
                return method
        self._check("montecarlo")
        return "montecarlo"

    def _check(self, method: str) -> None:
        if method == "montecarlo":
            from spiderlib.montecarlo import plan

            if self.measure == "msd" or not self.model._stuck:
                plan.check(self.model)
        elif self.measure == "msd":
            raise RefusedError(f"method: only montecarlo measures msd, not {method}")
        elif method != "formula":
            self._size(method)
        elif parts(self.model)[0].substrate_rate != 1:
            raise RefusedError("method: formulas need substrate_rate 1; use montecarlo")
        elif self.cumulants > 2 or self.profile:
            raise RefusedError("method: formulas give only V and D; use exact")
        elif formulas.find(self.model) is None:
            raise RefusedError("method: no formula gives V and D of this model; use exact or auto")

    def _size(self, method: str) -> size.Size:
        return size.size(self.model, method)

    @property
    def simulates(self) -> bool:
        return self.solver == "montecarlo" and (self.measure == "msd" or not self.model._stuck)

    @cached_property
    def cost(self) -> Cost:
        """On one core, roughly."""
        if self.solver in ("exact", "rational"):
            needed = self._size(self.solver)
            return Cost(needed.seconds * max(1, self.cumulants / 2), needed.memory)
        if not self.simulates:
            return Cost(1e-4, 0)
        from spiderlib.montecarlo import plan, spreading

        if self.measure == "msd":
            seconds = spreading.seconds(self.model, self._times, self.precision)
        else:
            seconds = plan.transport_seconds(self.model, self.precision)
        return Cost(min(seconds, self.budget), plan.memory(self.model))

    @cached_property
    def _times(self) -> Any:
        from spiderlib.montecarlo import plan, spreading

        if self.duration:
            return spreading.time_axis(self.model, self.duration)
        return plan.affordable_times(self.model, self.budget)

    @property
    def name(self) -> tuple:
        """All that the samples or the values depend on. Precision and budget only say how many."""
        name = (self.model._identity, self.measure, self.solver, self.profile)
        if not self.simulates:
            return (*name, self.cumulants)
        return (*name, self.seed, f"{self._times[-1]:.6g}" if self.measure == "msd" else None)

    def compute(self) -> Outcome:
        """The outcome of a request that does not simulate."""
        order = max(2, self.cumulants)
        values: dict[str, Any] = {}
        errors = [0.0] * order
        if self.solver == "formula":
            velocity, diffusion = formulas.find(self.model)()  # type: ignore[misc]
            cumulants: Any = [velocity + 0.0, 2 * diffusion]
        elif self.solver == "montecarlo":  # it is stuck
            cumulants = [0.0] * order
        else:
            from spiderlib.exact import solver

            if self.solver == "exact" or self.profile:
                cumulants, found, *gaps = solver.in_floats(self.model, order, self.profile)
                values = dict(zip(("gap_profile", "gap_profile_error"), gaps, strict=False))
                errors = found.tolist() if self.solver == "exact" else errors
            if self.solver == "rational":
                cumulants = solver.in_fractions(self.model, order)
                values["velocity_fraction"] = fraction_text(cumulants[0])
                values["diffusion_fraction"] = fraction_text(cumulants[1] / 2)
                if self.cumulants:
                    values["cumulant_fraction"] = [*map(fraction_text, cumulants[: self.cumulants])]
        values |= {"velocity": float(cumulants[0]), "velocity_error": errors[0]}
        values |= {"diffusion": float(cumulants[1] / 2), "diffusion_error": errors[1] / 2}
        if self.cumulants:
            values["cumulant"] = [*map(float, cumulants[: self.cumulants])]
            values["cumulant_error"] = errors[: self.cumulants]
        return Outcome("ok", self.solver, self._lacking(values), values)

    def simulation(self, samples: "Samples | None" = None) -> "Simulation":
        from spiderlib.montecarlo import plan, spreading
        from spiderlib.montecarlo.simulation import Simulation

        if self.measure == "msd":
            measurement = spreading.measure(self.model, self._times)
        else:
            measurement = plan.for_transport(self.model, self.profile)
        streams = (self.model._identity, self.measure, self.seed)
        return Simulation(measurement, streams, self.precision, self.budget, samples)

    def outcome(self, simulation: "Simulation") -> Outcome:
        """Of a finished simulation."""
        from spiderlib.montecarlo import plan

        status, message, values = plan.verdict(simulation)
        if self.measure == "msd" and values:
            values = values | {"time": self._times} | self._references()
        elif self.cumulants:
            for end in ("", "_error"):
                known = [values[f"velocity{end}"], 2 * values[f"diffusion{end}"]]
                values = values | {f"cumulant{end}": known[: self.cumulants]}
        return Outcome(status, self.solver, message or self._lacking(values), values)

    def _lacking(self, values: dict[str, Any]) -> str:
        """What was asked for and is not among the values."""
        if self.measure == "msd":
            from spiderlib.montecarlo.spreading import full_duration

            wanted = self.duration or full_duration(self.model)
            if self._times[-1] < 0.999 * wanted:
                return f"the budget ends the curve at t = {self._times[-1]:.3g}, not {wanted:.3g}"
        elif len(values.get("cumulant", ())) < self.cumulants:
            return "montecarlo gives no cumulant beyond the second"
        elif self.profile and not all(map(math.isfinite, values.get("gap_profile", [math.nan]))):
            return "a spider that ages or is stuck has no stationary profile"
        return ""

    def _references(self) -> dict[str, float]:
        """What the single-file laws need to know about the spiders of a crowd."""
        if not isinstance(self.model, Crowd):
            return {}
        from spiderlib.montecarlo.start import mean_extent

        spider = self.model.spider._forgetful
        try:
            lone = Request(spider, seed=self.seed, budget=60).run().values
        except (ConvergenceError, RefusedError):  # the curve is worth keeping without predictions
            lone = {}
        return {
            "lone_diffusion": lone.get("diffusion", math.nan),
            "lone_diffusion_error": lone.get("diffusion_error", math.nan),
            "room": mean_extent(spider) + 1 if spider._symmetric else math.nan,
        }

    def run(self, cores: int = 1, report: Any = None) -> Outcome:
        """Compute it here and now. `report` is told the progress about once a second."""
        if not self.simulates:
            return self.compute()
        from concurrent.futures import ThreadPoolExecutor

        simulation = self.simulation()
        with ThreadPoolExecutor(cores) as pool:
            while not simulation.finished:
                simulation.work(1.0, pool.map if cores > 1 else map, cores)
                if report:
                    report(simulation.progress)
        return self.outcome(simulation)


def fraction_text(value: Fraction) -> str:
    """As "p/q". Python's own `str` refuses integers of more than 4,300 digits."""
    from flint import fmpq

    return str(fmpq(value.numerator, value.denominator))
