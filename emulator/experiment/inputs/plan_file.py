"""Reads and writes plan files, which save a placement as JSON."""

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
    """Describes a number of files with consecutive ranks that are cached alike."""

    files: NonNegativeInt
    fragments: list[tuple[NonNegativeInt, str]]  # a level, and the share of each file at it


class SavedPlacement(BaseModel):
    """Describes the placement of one group of clients."""

    scheme: str
    clients: PositiveInt  # of one group
    levels: list[int]
    sizes: list[int | float]  # the number of files at each level
    bands: list[Band]

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        """Check that each band's shares of a file, one for each of its levels, add up to 1."""
        for band in self.bands:
            # A level t above the number of clients is impossible. Leaving it out makes the sum
            # fail.
            shares = [Fraction(share) for t, share in band.fragments if t <= self.clients]
            if sum(shares) != 1 or min(shares) < 0:
                raise ValueError("a band's fragments must add up to one file")
        return self

    def placement(self) -> Placement:
        """Build the placement that the saved bands describe."""

        def layout(band: Band) -> LevelLayout:
            """Return how each file of the band is split between levels."""
            return LevelLayout(self.clients, tuple((t, Fraction(x)) for t, x in band.fragments))

        return Placement([(band.files, layout(band)) for band in self.bands])

    def whole_levels(self) -> tuple[Sequence[int], Sequence[int]] | None:
        """Return the levels and the files at each, or None if the scheme takes no given levels.

        Plain schemes take none, and nor do those that split a file between levels.
        """
        traits = registry.traits(self.scheme)
        if traits.is_plain or traits.splits_files:
            return None
        return self.levels, [int(size) for size in self.sizes]


class SavedGroup(SavedPlacement):
    """Describes the placement of one size group, and names its clients."""

    members: list[PositiveInt]  # from 1. If they are more than `clients`, they form several groups


class PlanFile(SavedPlacement):
    """Represents a plan file. With unequal caches, its own placement is that of its first group."""

    format: Literal[1, 2]
    total_clients: PositiveInt | None = None  # of all groups, which `rate` is for
    cache_files: str | list[str]  # a list has the size of each client's cache
    files: PositiveInt
    rate: float  # the mean load, in files a round
    ids: list[str] | None  # by rank; None where files have no names
    groups: list[SavedGroup] = []
    group_size: PositiveInt | None = None  # the most clients that code together, with `groups`

    @model_validator(mode="after")
    def _check_bands_and_groups(self) -> Self:
        """Check that the bands fit the library, and that the size groups have each client once."""
        placements: list[SavedPlacement] = [self, *self.groups]
        for each in placements:
            if not each.bands or sum(band.files for band in each.bands) > self.files:
                raise ValueError("the bands must fit in the library")
        # A plan for one cache size has no list of sizes and no groups, and so passes.
        sizes = self.cache_files if isinstance(self.cache_files, list) else []
        members = sorted(member for group in self.groups for member in group.members)
        if members != list(range(1, len(sizes) + 1)) or min(map(Fraction, sizes), default=0) < 0:
            raise ValueError("each client must have a cache size, and be in one group")
        return self

    @property
    def cut(self) -> tuple[int, ...]:
        """Return the number of clients in each size group. It is empty for caches of one size."""
        return tuple(len(group.members) for group in self.groups)

    @staticmethod
    def load(path: Path) -> "PlanFile":
        """Read a plan file. Raises InputError if it is not one, or if its format is too new."""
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
        """Write the plan atomically. Raises InputError if the path holds some other content."""
        if path.exists() and path.stat().st_size:
            try:
                PlanFile.load(path)
            except InputError:
                raise InputError(f"{path} exists and is not a plan. Choose another name.") from None
        # A plan for one cache size leaves out the keys of format 2. `format` is written first.
        unused = set() if self.groups else {"groups", "group_size"}
        content = {"format": self.format} | self.model_dump(mode="json", exclude=unused)
        write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n")
