"""One thing to compute: which solver takes it, what that costs, and how it is run.

The Python functions, the command line and the sweeps all go through here.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

from spiderlib.errors import RefusedError
from spiderlib.interrupts import interruptibly
from spiderlib.machine import require
from spiderlib.measures.measure import Measure
from spiderlib.model import Dynamics
from spiderlib.protocol import Cost, Options, Outcome, Step, Turn

_TURN_SECONDS = 1.0


@dataclass(frozen=True)
class Request:
    model: Dynamics
    measure: Measure
    method: str
    options: Options

    @classmethod
    def of(cls, model: Dynamics, measure: Measure, method: str = "auto", **given: Any) -> "Request":
        return cls(model, measure, method, measure.checked(given))

    @property
    def solver(self) -> str:
        """The method that will run. Raises RefusedError if there is none."""
        return self._choice[0]

    @property
    def cost(self) -> Cost:
        return self._choice[1]

    @cached_property
    def _choice(self) -> tuple[str, Cost]:
        solvers = self.measure.solvers
        if self.method not in ("auto", *solvers):
            raise RefusedError(
                f"method: {self.measure.name} takes {' or '.join(solvers)}, not {self.method}"
            )
        *earlier, last = solvers if self.method == "auto" else [self.method]
        for name in earlier:
            with suppress(RefusedError):
                cost = self._module(name).cost(self.model, self.options)
                if solvers[name].suits(self.model, self.options, cost):
                    return name, cost
        return last, self._module(last).cost(self.model, self.options)

    def _module(self, solver: str) -> Any:
        return import_module(self.measure.solvers[solver].module)

    def _check_memory(self) -> None:
        require(self.cost.memory, self.solver)

    def step(self, turn: Turn) -> Step:
        """Let the solver work for one turn."""
        self._check_memory()
        step = self._module(self.solver).run(self.model, self.options, turn)
        if step.outcome is None:
            return step
        outcome = step.outcome._replace(solver=self.solver)
        return step._replace(outcome=self.measure.finish(self.model, self.options, outcome))

    def run(self, cores: int = 1, report: Callable[[str], object] = str) -> Outcome:
        """Compute it here and now. `report` is told the progress about once a second."""
        self._check_memory()  # here too, as another thread would not know a Dask worker's limit
        step, whole = Step(None), 0 if self.cost.saves else self.cost.seconds
        pool = ThreadPoolExecutor(cores)
        try:
            while step.outcome is None:
                turn = Turn(step.saved, _TURN_SECONDS, pool.map if cores > 1 else map, cores)
                step = interruptibly(whole, self.step, Turn() if whole else turn)
                report(step.note)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return step.outcome
