"""The study file as users have it: that of the pipeline, and the key `paper`."""

from typing import Any, Self

from pydantic import create_model, model_validator

from spiderlib.errors import InputError
from spiderlib.measures.measure import Product
from spiderlib.model import values
from spiderlib.model.parameters import Parameter
from spiderlib.pipeline.study import study
from spiderlib.pipeline.study.chapters import Chapter, Item
from spiderlib.pipeline.study.schema import field

SWEEPS = (
    "symmetric",
    "biased",
    "long_tasep",
    "lame_ends",
    "lame_cut",
    "single_file",
    "gaits",
    "crowd_memory",
)
"""Those of config/paper.yaml that the statements read."""

_FIGURES = {
    "phases": "V and D of the fully biased centipede with span 2 and infinitely many legs, against "
    "the rates of its end legs. On the right is a cut across the line alpha = beta, where D drops "
    "to two thirds, with Monte Carlo values for finite centipedes.",
    "mean_field": "The velocity of long, fully biased centipedes with a lame leading leg. Lines "
    "are the mean field, and points are computed. The mean field is exact at span 2 and too high "
    "beyond.",
    "deviations": "The generating function mu(lambda) of a partly biased centipede, which is "
    "symmetric about -epsilon / 2 (Gallavotti and Cohen), and its rate function.",
    "walk": "The legs of one biased centipede over time. Gaps enter at the front and travel to the "
    "back.",
}
_TABLE = (
    "A row for each quantitative statement of the paper: what it says, what was computed, by which "
    "method, the error, and the verdict."
)
_PRODUCTS = [
    *(Product(k, "figure", f"spiderlib.paper.figures:{k}", text) for k, text in _FIGURES.items()),
    Product("", "table", "spiderlib.paper.report:checked", _TABLE),
    Product("", "text", "spiderlib.paper.report:verdicts", "", inputs=("",)),
]
_PAPER = Parameter(
    values.flag,
    False,
    "Also check the paper's statements. That needs the sweeps of `config/paper.yaml`.",
    form="flag",
)
_Keys: Any = create_model("_Keys", __base__=study.Study, paper=field(_PAPER))


class Study(_Keys):
    """A spiderlib study: named sweeps, each stored as `<output>/<name>.zarr`."""

    @model_validator(mode="after")
    def _check_sweeps(self) -> Self:
        for name in self.sweeps if self.paper else ():
            if name.casefold().partition("_")[0] == "paper":
                raise InputError(f"sweep {name!r}: its files would clash with others; rename it")
        if self.paper and (missing := [name for name in SWEEPS if name not in self.sweeps]):
            raise InputError(f"paper: needs the sweep {missing[0]!r} of config/paper.yaml")
        return self

    def chapters(self, digests: dict[str, str]) -> list[Chapter]:
        if not self.paper:
            return super().chapters(digests)
        items, sweeps = [*map(Item.of, _PRODUCTS)], {name: digests[name] for name in SWEEPS}
        paper = Chapter(name="paper", title="The paper", sweeps=sweeps, items=items, most_rows=1000)
        return [paper, *super().chapters(digests)]
