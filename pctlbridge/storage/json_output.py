"""Results as `--json` prints them. Pydantic reads the shape off each dataclass."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import ConfigDict, Field, PlainSerializer, TypeAdapter, computed_field

from pctlbridge.digits import exact_text

JsonFraction = Annotated[Fraction, PlainSerializer(float)]
AS_TEXT = PlainSerializer(lambda value: str(value))  # Pydantic 2.7 asks for a signature.
LEFT_OUT = Field(exclude=True)

_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


class Jsonable:
    """A base for dataclasses that gives them `to_json()`."""

    __pydantic_config__ = ConfigDict(arbitrary_types_allowed=True)

    def to_json(self) -> dict[str, Any]:
        return dict(_adapter(type(self)).dump_python(self, mode="json", by_alias=True))


class WithExact(Jsonable):
    """A result whose `exact_figures` appear twice: as floats, and under `exact` as fractions."""

    exact_figures: ClassVar[tuple[str, ...]] = ("probability",)

    @computed_field
    @property
    def exact(self) -> dict[str, str | None]:
        figures = {name: getattr(self, name) for name in self.exact_figures}
        return {name: None if each is None else exact_text(each) for name, each in figures.items()}
