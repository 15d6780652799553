"""The keys of a scenario file, and messages that name the key at fault."""

import reprlib
from collections.abc import Mapping
from difflib import get_close_matches
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.world.quantities import read_angle, read_count, read_fraction, read_number
from pctlbridge.world.vehicle import Vehicle, beside_moves, beside_tracking, read_move, read_pose

VERSION = 1
_MAX_FAULTS_SHOWN = 8


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _skip_or_width(value: object) -> str | float:
    if value == "skip":
        return "skip"
    if isinstance(value, str) or not 1e-3 <= (width := read_number(value)) <= 1e6:
        raise InputError(f'expected "skip" or a width from 0.001 m, not {reprlib.repr(value)}')
    return width


Number = Annotated[float, PlainValidator(read_number)]
Count = Annotated[int, PlainValidator(read_count)]
Angle = Annotated[float, PlainValidator(read_angle)]
Names = Annotated[list[str], BeforeValidator(_listed)]


class TomlTable(BaseModel):
    """A table of a scenario file. An unknown key is refused, with a hint at what was meant."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            raise InputError(f"expected a table of keys, not {reprlib.repr(data)}")
        for key in data:
            if key not in cls.model_fields:
                raise cls._unknown(key)
        return data

    @classmethod
    def _unknown(cls, key: str) -> InputError:
        return InputError(f"unknown key {key!r}. {cls._hint(str(key))}")

    @classmethod
    def _hint(cls, key: str) -> str:
        if key in StagedScenarioTable.model_fields:
            return "It belongs at the top of the file, above the first [table]."
        for name, table in _SECTIONS.items():
            if key in table.model_fields:
                return f"It belongs under [{name}]."
        return nearest_hint(key, cls.model_fields)

    @classmethod
    def checked(cls, data: object) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise described(error) from None


class StartErrorTable(TomlTable):
    position: Number = 0.0
    heading: Angle = 0.0


class FixTable(TomlTable):
    """`[fix]`. Both keys are required, since a forgotten one would claim a perfect sensor."""

    position: Number
    heading: Angle


class VehicleTable(TomlTable):
    """`[vehicle]` for a vehicle that holds its moves."""

    start: Annotated[tuple[float, float, float], PlainValidator(read_pose)]
    stage_duration: Number
    stages: Count
    speed: Number | None = None
    turn_rate: Angle | None = None
    controls: list[Angle] | None = None
    moves: list[Annotated[tuple[float, float], PlainValidator(read_move)]] | None = None
    body_radius: Number = 0.0
    speed_error: Number = 0.0
    start_error: StartErrorTable | None = None

    def vehicle(self) -> Vehicle:
        keys: dict[str, Any] = dict(self) | {"start_error": dict(self.start_error or {})}
        rate = keys.pop("turn_rate")
        if self.moves is None and (rate is None) == (self.controls is None):
            raise InputError("give either turn_rate or controls, or else moves")
        if rate is not None:
            if self.moves is not None:
                raise beside_moves("turn_rate")
            if rate <= 0:
                raise InputError(f"turn_rate must be positive, not {rate}")
            keys["controls"] = (-rate, 0.0, rate)
        return Vehicle(**keys)


class PathFollowerTable(TomlTable):
    """`[vehicle]` in a file with `[tracking]`."""

    start: Annotated[tuple[float, float, float], PlainValidator(read_pose)]
    speed: Number
    body_radius: Number = 0.0

    @classmethod
    def _unknown(cls, key: str) -> InputError:
        staged = key in VehicleTable.model_fields
        return beside_tracking(key) if staged else super()._unknown(key)

    def vehicle(self) -> Vehicle:
        return Vehicle(**dict(self))


class TrackingTable(TomlTable):
    position: Number | None = None
    risk: Any = ()
    stretch: Number = 2.0
    delay: Number = 0.0


class ChanceTable(TomlTable):
    probability: Any
    seen_from: Number


class NoiseTable(TomlTable):
    max: Angle
    intervals: Count | None = None
    distribution: str | None = None
    sigma: Angle | None = None
    weights: list[Annotated[Fraction, PlainValidator(read_fraction)]] | None = None


class MapTable(TomlTable):
    file: str
    region: str | None = None
    name_property: str | None = None
    ignore: Names = Field(default_factory=list)
    units: Literal["metres", "meters"] | None = None
    origin: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    unknown: Literal["obstacle", "free"] = "obstacle"
    unexplored: Literal["obstacle", "free"] | None = None
    mask: bool | None = None
    points_and_lines: Annotated[str | float, PlainValidator(_skip_or_width)] | None = None


_SECTIONS: dict[str, type[TomlTable]] = {
    "vehicle": VehicleTable,
    "noise": NoiseTable,
    "tracking": TrackingTable,
    "map": MapTable,
}


class ScenarioTable(TomlTable):
    """The keys that every scenario has, whatever its vehicle."""

    version: int
    specification: str | None = None
    locked: Names = Field(default_factory=list)
    workspace: Any = None
    map: Annotated[list[MapTable], BeforeValidator(_listed)] = Field(default_factory=list)
    regions: dict[str, Any] = Field(default_factory=dict)
    stand_ins: dict[str, Names] = Field(default_factory=dict)


class StagedScenarioTable(ScenarioTable):
    """A scenario whose vehicle holds one move in each stage."""

    vehicle: VehicleTable
    noise: NoiseTable
    fix: FixTable | None = None

    @classmethod
    def _unknown(cls, key: str) -> InputError:
        if key == "chance":
            return InputError("[chance] needs [tracking]: only a robot that follows paths looks")
        if get_close_matches(key, ["tracking"], cutoff=0.7):
            return InputError(f"unknown key {key!r}. Did you mean 'tracking'?")
        return super()._unknown(key)


class TrackedScenarioTable(ScenarioTable):
    """A scenario whose robot follows paths."""

    vehicle: PathFollowerTable
    tracking: TrackingTable
    chance: dict[str, ChanceTable] = Field(default_factory=dict)

    @classmethod
    def _unknown(cls, key: str) -> InputError:
        return beside_tracking(f"[{key}]") if key in ("noise", "fix") else super()._unknown(key)


def scenario_table(data: object) -> StagedScenarioTable | TrackedScenarioTable:
    tracked = isinstance(data, Mapping) and "tracking" in data
    return TrackedScenarioTable.checked(data) if tracked else StagedScenarioTable.checked(data)


class SavedSlackTable(TomlTable):
    """The keys that a saved scenario adds. `slack` goes for every shape, also a later one."""

    slack: float = Field(ge=0)
    region_slack: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    workspace_slack: float = Field(default=0.0, ge=0)


def require_version(data: object) -> None:
    """Refuse a newer format. This comes first, since such a file has keys that we do not know."""
    version = data.get("version", VERSION) if isinstance(data, Mapping) else VERSION
    if type(version) is not int or version < 1:
        raise InputError(f"version: must be {VERSION}, not {reprlib.repr(version)}")
    if version > VERSION:
        raise InputError(
            f"version: this is version {reprlib.repr(version)} of the format, and only version "
            f"{VERSION} can be read. Upgrade pctlbridge."
        )


def described(error: ValidationError) -> InputError:
    """The faults that pydantic found, each with its key, in a user's words."""
    faults = error.errors(include_url=False)
    lines = [_fault(fault) for fault in faults[:_MAX_FAULTS_SHOWN]]
    if len(faults) == 1:
        return InputError(lines[0])
    return InputError("\n  ".join([f"{len(faults)} faults:", *lines]))


def _fault(fault: ErrorDetails) -> str:
    place = list(fault["loc"])
    if fault["type"] == "missing":
        key = place.pop()
        cause = f"the key {key!r} is missing"
        cause += f"; start the file with version = {VERSION}" if key == "version" else ""
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        wanted = fault["msg"].replace("Input should be", "expected").replace("a valid", "a")
        wanted = wanted.replace("a integer", "a whole number").replace("dictionary", "table")
        cause = f"{wanted.replace(' after validation', '')}; found {reprlib.repr(fault['input'])}"
    path = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{key_text(part)}" for part in place
    )
    return f"{path[1:]}: {cause}" if path else cause


def key_text(key: str) -> str:
    return key if key.isidentifier() else repr(key)
