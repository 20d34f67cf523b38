"""Where everything lies in an output folder."""

from dataclasses import dataclass
from pathlib import Path

from spiderlib.sweep.study import PRODUCTS, Sweep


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

    def products(self, name: str, sweep: Sweep) -> dict[Path, str]:
        """A sweep's figures and tables, each with its kind. Its own are of the kind ""."""
        tables, figures = _kinds(sweep)
        paths = {
            self.figure(named(name, kind), form): kind
            for kind in ("", *figures)
            for form in ("png", "pdf")
        }
        return paths | {self.table(named(name, kind)): kind for kind in ("", *tables)}

    def leftovers(self, name: str, sweep: Sweep) -> set[Path]:
        """Where the products of an earlier sweep of this name may lie."""
        names = [named(name, kind) for kind in PRODUCTS]
        figures = {self.figure(each, form) for each in names for form in ("png", "pdf")}
        return (figures | set(map(self.table, names))) - self.products(name, sweep).keys()


def named(sweep: str, kind: str) -> str:
    return f"{sweep}_{kind}" if kind else sweep


def _kinds(sweep: Sweep) -> tuple[list[str], list[str]]:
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
