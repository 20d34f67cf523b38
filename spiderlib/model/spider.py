"""A spider, and a crowd of them on a ring."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from spiderlib.errors import ImpossibleError, InputError
from spiderlib.model import values
from spiderlib.model.gaits import GAITS
from spiderlib.model.values import Number

MOST_LEGS = 10**7


class Stretch(NamedTuple):
    """Adjacent legs with the same rates."""

    legs: int
    forward: Fraction
    backward: Fraction


@dataclass(frozen=True, init=False, repr=False)
class Spider:
    """Legs that hop on a lattice, exclude each other and stay close together.

    Parameters
    ----------
    gait
        "centipede": adjacent legs stay within `span`. "global": all legs do. "quick": as
        "global", but a leg jumps to any allowed site and may overtake.
    legs, span
        The paper's L, and its s or S. One leg needs no span.
    bias
        A move to the right has the leg's rate, and one to the left (1 - bias) times it.
    alpha, beta
        The rates of the leftmost and of the rightmost leg. The others have rate 1.
    forward, backward
        One rate per leg, left to right, in place of `bias`, `alpha` and `beta`.
    substrate_rate
        A leg leaves a site that no leg has left before at this multiple of its rate.

    >>> Spider("centipede", legs=6, span=3, bias=0.1)
    Spider('centipede', legs=6, span=3, bias='1/10')
    """

    gait: str
    legs: int
    span: int
    bias: Fraction
    alpha: Fraction
    beta: Fraction
    forward: tuple[Fraction, ...] | None
    backward: tuple[Fraction, ...] | None
    substrate_rate: Fraction

    def __init__(
        self,
        gait: str,
        legs: Number,
        span: Number | None = None,
        *,
        bias: Number = 0,
        alpha: Number = 1,
        beta: Number = 1,
        forward: Iterable[Number] | None = None,
        backward: Iterable[Number] | None = None,
        substrate_rate: Number = 1,
    ) -> None:
        legs = values.whole(legs, "legs", most=MOST_LEGS)
        if span is None and legs > 1:
            raise InputError("span: a spider with more than one leg needs a span")
        self.__dict__.update(
            gait=values.word(gait, "gait", GAITS),
            legs=legs,
            span=1 if span is None else values.whole(span, "span", least=0),
            bias=values.share(bias, "bias"),
            alpha=values.rate(alpha, "alpha"),
            beta=values.rate(beta, "beta"),
            forward=None if forward is None else values.rates(forward, "forward"),
            backward=None if backward is None else values.rates(backward, "backward"),
            substrate_rate=values.rate(substrate_rate, "substrate_rate"),
        )
        self._check_rates()
        self._check_gait()

    def _check_rates(self) -> None:
        if self.forward is None and self.backward is None:
            if self.legs == 1 and len({self.alpha, self.beta} - {1}) > 1:
                raise ImpossibleError("alpha, beta: a single leg cannot have two rates")
            return
        if (self.bias, self.alpha, self.beta) != (0, 1, 1):
            raise InputError("forward, backward: they replace bias, alpha and beta; give one set")
        for name, rates in (("forward", self.forward), ("backward", self.backward)):
            if rates is None:
                raise InputError(f"{name}: forward and backward go together; give both")
            if len(rates) != self.legs:
                raise ImpossibleError(f"{name}: {len(rates)} rates for {self.legs} legs")

    def _check_gait(self) -> None:
        if self._longest < self.legs - 1:
            raise ImpossibleError(f"span: {self.legs} legs do not fit within a span of {self.span}")
        if self._jumps and self.legs == 1:
            raise ImpossibleError(
                f"legs: a {self.gait} spider needs two legs, or nothing limits its jumps"
            )
        if self._jumps and len(self._stretches) > 1:
            keys = "forward, backward" if self.forward else "alpha, beta"
            raise ImpossibleError(
                f"{keys}: {self.gait} legs overtake each other, so none stays leftmost or "
                "rightmost, and unequal leg rates have no meaning"
            )

    # The underscored properties are what the solvers read. They are not public.

    @property
    def _jumps(self) -> bool:
        return GAITS[self.gait].jumps

    @cached_property
    def _longest(self) -> int:
        """The greatest distance between the end legs."""
        widest, longest = GAITS[self.gait].limits(self.legs, self.span)
        return min(longest, (self.legs - 1) * widest)

    @cached_property
    def _widest(self) -> int:
        """The greatest distance between adjacent legs."""
        widest, _ = GAITS[self.gait].limits(self.legs, self.span)
        return max(1, min(widest, self._longest - self.legs + 2))

    def _longest_move(self, longest: int) -> int:
        """If its end legs are at most so far apart."""
        return 2 * longest - self.legs + 2 if self._jumps else 1

    @property
    def _slack(self) -> int:
        """The most empty sites that fit between the end legs."""
        return self._longest - self.legs + 1

    @property
    def _gaps_bind(self) -> bool:
        """Whether the limit on adjacent legs forbids a shape that the one on the ends allows."""
        return self._widest - 1 < self._slack

    @property
    def _ends_bind(self) -> bool:
        """Whether the limit on the end legs forbids a shape that the one on gaps allows."""
        return self._longest < (self.legs - 1) * self._widest

    @cached_property
    def _stretches(self) -> tuple[Stretch, ...]:
        """The rates from left to right. Their size does not grow with identical legs."""
        if self.forward and self.backward:
            pieces = [(1, f, b) for f, b in zip(self.forward, self.backward, strict=True)]
        else:
            ends = [(1, self.alpha), (self.legs - 2, Fraction(1)), (1, self.beta)]
            if self.legs == 1:
                ends = [(1, self.beta if self.alpha == 1 else self.alpha)]
            pieces = [(legs, rate, rate * (1 - self.bias)) for legs, rate in ends if legs]
        return tuple(
            Stretch(sum(piece[0] for piece in run), *rates)
            for rates, run in groupby(pieces, key=lambda piece: piece[1:])
        )

    @cached_property
    def _symmetric(self) -> bool:
        """Whether each leg hops equally fast both ways. All shapes are then equally likely."""
        return all(stretch.forward == stretch.backward for stretch in self._stretches)

    @cached_property
    def _stuck(self) -> bool:
        """Whether it stays within a bounded region for ever, so that V = D = 0."""
        tight = self.legs > 1 and self._slack == 0 and not self._jumps
        never_right = any(stretch.forward == 0 for stretch in self._stretches)
        never_left = any(stretch.backward == 0 for stretch in self._stretches)
        return tight or (never_right and never_left) or self.substrate_rate == 0

    @property
    def _identity(self) -> str:
        """The same text for all descriptions of the same dynamics."""
        rates = " ".join(f"{legs}:{right}:{left}" for legs, right, left in self._stretches)
        return f"{self.gait} {self.span} {rates} {self.substrate_rate}"

    @property
    def _forgetful(self) -> "Spider":
        """The same without memory."""
        return replace(self, substrate_rate=Fraction(1))

    def __repr__(self) -> str:
        def plain(value: object) -> object:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            if isinstance(value, Fraction):
                return value.numerator if value.denominator == 1 else str(value)
            return value

        defaults = Spider.__init__.__kwdefaults__ or {}
        given = [
            f"{field.name}={plain(value)!r}"
            for field in fields(self)[1:]
            if (value := getattr(self, field.name)) != defaults.get(field.name)
        ]
        return f"Spider({self.gait!r}, {', '.join(given)})"


@dataclass(frozen=True, init=False)
class Crowd:
    """`count` copies of a spider on a ring of `sites`. They exclude each other, never interleave
    and never pass."""

    spider: Spider
    count: int
    sites: int

    def __init__(self, spider: Spider, count: Number, sites: Number) -> None:
        if not isinstance(spider, Spider):
            raise InputError(f"spider: a crowd is made of a Spider, not of {spider!r}")
        count, sites = values.whole(count, "count"), values.whole(sites, "sites")
        self.__dict__.update(spider=spider, count=count, sites=sites)
        if self._holes < 0:
            raise ImpossibleError(
                f"count: {count} spiders with {spider.legs} legs do not fit on {sites} sites; "
                f"they need {count * spider.legs}"
            )

    @property
    def _holes(self) -> int:
        return self.sites - self.count * self.spider.legs

    @property
    def _stuck(self) -> bool:
        return self.spider._stuck or self._holes == 0

    @property
    def _forgetful(self) -> "Crowd":
        return replace(self, spider=self.spider._forgetful)

    @property
    def _identity(self) -> str:
        return f"{self.spider._identity} {self.count} on {self.sites}"


Model = Spider | Crowd


def parts(model: Model) -> tuple[Spider, int, int]:
    """The spider, how many there are, and the ring's sites: 0 for an unbounded track."""
    if isinstance(model, Crowd):
        return model.spider, model.count, model.sites
    if isinstance(model, Spider):
        return model, 1, 0
    raise InputError(f"model: expected a Spider or a Crowd, not {model!r}")
