"""Where everything lies in an output folder."""

from dataclasses import dataclass
from pathlib import Path

from spiderlib.sweep.study import Sweep


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def of_plan(cls, plan: Path) -> "Layout":
        return cls(plan.parents[2])

    @property
    def ledger(self) -> Path:
        return self.root / ".work" / "ledger"

    @property
    def summary(self) -> Path:
        return self.root / "summary.md"

    def plan(self, sweep: str, digest: str) -> Path:
        return self.root / ".work" / "plans" / f"{sweep}-{digest}.json"

    def shard(self, sweep: str, digest: str, number: object) -> Path:
        return self.root / ".work" / "shards" / sweep / f"{digest}-{number}.pickle"

    def staged(self, sweep: str) -> Path:
        return self.root / ".work" / "staged" / sweep

    def store(self, sweep: str) -> Path:
        return self.root / f"{sweep}.zarr"

    def table(self, name: str) -> Path:
        return self.root / "tables" / f"{name}.csv"

    def figure(self, name: str, form: str = "png") -> Path:
        return self.root / "figures" / f"{name}.{form}"

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"


def products(sweep: Sweep) -> tuple[list[str], list[str]]:
    """The kinds of table and of figure that a sweep gets, beside its own."""
    tables, figures, dims = [], [], set(sweep.dimensions)
    if sweep.measure == "transport":
        tables += ["profile"] * sweep.profile
        lone = "centipede" in sweep.gait.values and not (sweep.count or sweep.forward)
        tables += ["limits"] * (lone and len(sweep.legs.values) >= 7)
    elif sweep.count:
        tables += ["crossovers"] + ["exponents"] * bool(dims & {"count", "sites", "density"})
        plain = sweep.bias.values == (0,) and sweep.substrate_rate.values == (1,)
        figures += ["collapse"] * (sweep.size > 1 and plain and sweep.forward == sweep.backward)
    else:
        tables += ["spreading", "visits"]
    return tables, figures


def named(sweep: str, kind: str) -> str:
    return f"{sweep}_{kind}" if kind else sweep
