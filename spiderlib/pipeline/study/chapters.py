"""A chapter is the tables and figures that one job makes, and one section of the summary."""

from pydantic import BaseModel

from spiderlib.measures import MEASURES
from spiderlib.measures.measure import Product
from spiderlib.pipeline.study.sweep import Sweep
from spiderlib.runtime.version import checksum, fingerprint

_LEAD = Product("", "text", "spiderlib.analysis.summary:lead", "")


class Item(BaseModel):
    """A `Product` that is wanted."""

    kind: str
    form: str
    maker: str
    caption: str
    inputs: tuple[str, ...]

    @classmethod
    def of(cls, product: Product) -> "Item":
        return cls.model_validate(product._asdict())


class Chapter(BaseModel):
    name: str
    title: str
    sweeps: dict[str, str]
    """Those whose datasets each maker is given, with their digests."""
    items: list[Item]
    most_rows: int = 40
    """Of a table, in the summary."""

    @property
    def digest(self) -> str:
        """It changes with the code that makes tables and figures."""
        makers = sorted({item.maker.split(".")[1] for item in self.items})
        return checksum(self.model_dump_json(), fingerprint("analysis", *makers))


def of_sweep(name: str, sweep: Sweep, digest: str) -> Chapter:
    keys = {name: column.values for name, column in sweep.columns.items()}
    wanted = [each for each in MEASURES[sweep.measure].products if each.wanted(keys, sweep.sizes)]
    return Chapter(
        name=name, title=name, sweeps={name: digest}, items=[*map(Item.of, [*wanted, _LEAD])]
    )


KINDS = {each.kind for measure in MEASURES.values() for each in measure.products}
"""What may follow a sweep's name in the name of a table or a figure."""


def named(chapter: str, kind: str) -> str:
    return f"{chapter}_{kind}" if kind else chapter
