"""A saved placement: which files are cached how."""

import json
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, NonNegativeInt, PositiveInt, ValidationError, model_validator

from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
from emulator.errors import InputError
from emulator.readers.opening.text import read_text
from emulator.reporting.saved.folder import write_atomically
from emulator.schemes import registry

FORMAT = 1
FORMAT_WITH_GROUPS = 2  # only for caches of unequal sizes, which earlier releases must refuse


class Band(BaseModel):
    files: NonNegativeInt
    fragments: list[tuple[NonNegativeInt, str]]  # a level, and the share of each file at it


class SavedPlacement(BaseModel):
    """The placement of one group of clients."""

    scheme: str
    clients: PositiveInt  # of one group
    levels: list[int]
    sizes: list[int | float]
    bands: list[Band]

    @model_validator(mode="after")
    def _whole_files(self) -> Self:
        for band in self.bands:
            shares = [Fraction(share) for t, share in band.fragments if t <= self.clients]
            if sum(shares) != 1 or min(shares) < 0:
                raise ValueError("a band's fragments must add up to one file")
        return self

    def placement(self) -> Placement:
        def layout(band: Band) -> LevelLayout:
            return LevelLayout(self.clients, tuple((t, Fraction(x)) for t, x in band.fragments))

        return Placement([(band.files, layout(band)) for band in self.bands])

    def whole_levels(self) -> tuple[Sequence[int], Sequence[int]] | None:
        """The levels and sizes, if the plan's scheme is one that takes them."""
        traits = registry.traits(self.scheme)
        if traits.is_plain or traits.splits_files:
            return None
        return self.levels, [int(size) for size in self.sizes]


class SavedGroup(SavedPlacement):
    """The placement of some clients with caches of similar size."""

    members: list[PositiveInt]  # from 1. If they are more than `clients`, they form several groups


class PlanFile(SavedPlacement):
    """A plan file. If caches differ in size, its own placement is that of the first of `groups`."""

    format: Literal[1, 2]
    total_clients: PositiveInt | None = None  # of all groups, which `rate` is for
    cache_files: str | list[str]  # a list has the size of each client's cache
    files: PositiveInt
    rate: float
    ids: list[str] | None  # by rank; None where files have no names
    groups: list[SavedGroup] = []
    group_size: PositiveInt | None = None  # the most clients that code together, with `groups`

    @model_validator(mode="after")
    def _fits(self) -> Self:
        placements: list[SavedPlacement] = [self, *self.groups]
        for each in placements:
            if not each.bands or sum(band.files for band in each.bands) > self.files:
                raise ValueError("the bands must fit in the library")
        sizes = self.cache_files if isinstance(self.cache_files, list) else []
        members = sorted(member for group in self.groups for member in group.members)
        if members != list(range(1, len(sizes) + 1)) or min(map(Fraction, sizes), default=0) < 0:
            raise ValueError("each client must have a cache size, and be in one group")
        return self

    @staticmethod
    def load(path: Path) -> "PlanFile":
        advice = "Save one with `clcd plan --save`."
        try:
            data = json.loads(read_text(path))
            version = data.get("format") if isinstance(data, dict) else None
            if isinstance(version, int) and version > FORMAT_WITH_GROUPS:
                raise InputError(f"{path} has format {version}. Upgrade clcd-emulator to read it.")
            return PlanFile.model_validate(data)
        except json.JSONDecodeError as error:
            raise InputError(f"{path} is not a plan: bad JSON ({error}). {advice}") from None
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "content"
            raise InputError(f"{path} is not a plan ({where}: {first['msg']}). {advice}") from None

    def save(self, path: Path) -> None:
        if path.exists() and path.stat().st_size:
            try:
                PlanFile.load(path)
            except InputError:
                raise InputError(f"{path} exists and is not a plan. Choose another name.") from None
        unused = set() if self.groups else {"groups", "group_size"}
        content = {"format": self.format} | self.model_dump(mode="json", exclude=unused)
        write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n")
