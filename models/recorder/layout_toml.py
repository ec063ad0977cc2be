"""Stopmargin's own layout file; docs/formats.md describes it."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from stopmargin.models import plain
from stopmargin.models.errors import InputError
from stopmargin.models.recorder.channels import MEANINGS, Channel, unit_key
from stopmargin.models.recorder.layout import Assignment, Definition, Layout, Part

_Bit = Annotated[int, Field(ge=1, le=12)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Place(_Strict):
    words: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1)]
    bits: tuple[_Bit, _Bit] = (1, 12)
    subframes: Annotated[list[Literal[1, 2, 3, 4]], Field(min_length=1)] = [1, 2, 3, 4]

    def parts(self) -> list[Part]:
        low, high = sorted(self.bits)
        return [Part(s, word, low, high) for s in self.subframes for word in self.words]


class _Parameter(_Place):
    unit: str = ""
    high_parts: Annotated[list[_Place], Field(max_length=3)] = []
    signed: bool = False
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="after")
    def _parts_pair_up(self) -> Self:
        for place in self.high_parts:
            if "subframes" not in place.model_fields_set:
                place.subframes = self.subframes
            if len(place.parts()) != len(self.parts()):
                raise ValueError(
                    "each of high_parts needs as many words and subframes as the first"
                )
        return self

    def definition(self, name: str) -> Definition:
        samples = zip(self.parts(), *(place.parts() for place in self.high_parts), strict=True)
        return Definition(name, self.unit, tuple(samples), self.signed, (self.offset, self.scale))


class _Assignment(_Strict):
    channel: Channel | Literal["ignore", "time"]
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        value = {"channel": value} if isinstance(value, str) else value
        if isinstance(value, dict) and value.get("channel") not in (*Channel, "ignore", "time"):
            raise ValueError(f"the channel must be ignore, time or one of {', '.join(Channel)}")
        return value

    @model_validator(mode="after")
    def _unit_fits(self) -> Self:
        units = MEANINGS[self.channel].units if isinstance(self.channel, Channel) else None
        if units and self.unit is not None and unit_key(self.unit) not in units:
            raise ValueError(f"{self.unit!r} is no unit of {self.channel}")
        return self


class _File(_Strict):
    words_per_second: Literal[64, 128, 256, 512, 1024, 2048] | None = None
    parameters: dict[str, _Parameter] = {}
    channels: dict[str, _Assignment] = {}


def parse_layout(content: bytes, name: str) -> Layout:
    remedy = "See docs/formats.md for the form of a layout."
    file = plain.checked(_File, plain.parse_toml(content, name), name, remedy)
    if not file.parameters and not file.channels:
        raise InputError(f"{name} defines no parameter and no channel. {remedy}")
    definitions = tuple(p.definition(key) for key, p in file.parameters.items())
    for definition in definitions:
        if file.words_per_second is None:
            raise InputError(f"{name} has parameters but no words_per_second. {remedy}")
        last = max(part.word for sample in definition.samples for part in sample)
        if last > file.words_per_second:
            raise InputError(
                f"{name}: {definition.name} lies in word {last}, but a subframe has only "
                f"{file.words_per_second}. Correct one of the two."
            )
    assignments = {
        key: Assignment(a.channel if isinstance(a.channel, Channel) else None, a.unit)
        for key, a in file.channels.items()
    }
    time = next((key for key, a in file.channels.items() if a.channel == "time"), None)
    return Layout(file.words_per_second, definitions, assignments, time)
