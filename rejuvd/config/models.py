"""Levels, and the `models:` section, which gives a Weibull law for each."""

from enum import IntEnum
from typing import Annotated, Any, NamedTuple

from rejuvd.config.reading import Place, Reader, read_as
from rejuvd.config.section import Section, refuse
from rejuvd.config.values import Flag, Rate, Scale, Shape
from rejuvd.reliability import Weibull


class Level(IntEnum):
    """How heavily a component is used, which decides the law that it ages by."""

    LOW = 0
    MED = 1
    HIGH = 2

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def parse(cls, text: str) -> "Level":
        try:
            return cls[text.strip().upper()]
        except KeyError:
            raise ValueError("low, med or high") from None


class Model(NamedTuple):
    """A Weibull law for each level. It can be indexed by `Level`."""

    low: Weibull
    med: Weibull
    high: Weibull


def with_lower_levels(given: dict[str, Any]) -> dict[str, Any]:
    """Returns the mapping with its level names in lower case, since they are read in any letter case."""
    lowered: dict[str, Any] = {}
    for key, value in given.items():
        name = key.lower() if key.upper() in Level.__members__ else key
        if name in lowered:
            refuse([((key,), "given twice, in different letter cases. Keep one.")])
        lowered[name] = value
    return lowered


class Law(Section):
    """A Weibull law as it is written: a shape, with a scale or a rate."""

    exactly_one_of = ("scale", "rate")

    shape: Shape
    """The Weibull shape. Above 1, failures grow likelier with age."""
    scale: Scale | None = None
    """The age by which 63% have failed. Give this or rate."""
    rate: Rate | None = None
    """1/scale. Give this or scale."""

    def weibull(self) -> Weibull:
        return Weibull(self.shape, 1 / self.rate if self.rate else self.scale or 0)


class ByLevel(Section):
    """A model as it is written with a law for each of one or more levels."""

    low: Law | None = None
    """The law at low usage. Left out, it is the next higher one given."""
    med: Law | None = None
    """The law at medium usage. Left out, it is that of high, or else of low."""
    high: Law | None = None
    """The law at high usage. Left out, it is the highest one given."""

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        return with_lower_levels(given)

    def model(self) -> Model:
        """Returns the model. A level that is left out takes the next higher one given, else the highest given."""
        laws = [self.low, self.med, self.high]
        given = {level: law.weibull() for level, law in enumerate(laws) if law}
        sources = (min((other for other in given if other >= level), default=max(given)) for level in Level)
        return Model(*(given[source] for source in sources))


class Learning(Section):
    """The key `learn`, which may stand beside either way of writing a model, or alone."""

    learn: Flag = False
    """Let failures move this model. Alone, it pools the lives of those that name it."""


class Given(NamedTuple):
    """An entry of `models:`. With `learn` it may have no laws, and is then only a name under which lives are pooled."""

    model: Model | None
    learn: bool


def _given(value: Any, place: Place) -> Given:
    """Reads an entry of `models:`, which has one law, a law for each level, or only `learn`."""
    laws = {key: setting for key, setting in value.items() if key != "learn"} if isinstance(value, dict) else {}
    learn = isinstance(value, dict) and read_as(Learning, {key: value[key] for key in value.keys() - laws}).learn
    if not laws and not learn:
        raise ValueError("a shape and a scale, such as {shape: 2, scale: 30d}, or such a pair under low, med or high")
    if not laws:
        return Given(None, learn)
    if any(key.upper() in Level.__members__ or isinstance(setting, dict) for key, setting in laws.items()):
        return Given(read_as(ByLevel, laws, context=place.context).model(), learn)
    law = read_as(Law, laws, context=place.context).weibull()
    return Given(Model(law, law, law), learn)


ModelValue = Annotated[Given, Reader(_given)]
