"""Decentralized placement: each client caches random packets of each file in a group."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import floor
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.layout import Layout
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule, ScheduleBuilder
from emulator.delivery import limits
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Scheme, Setting
from emulator.errors import InputError
from emulator.theory.decentralized import average_group_rate
from emulator.theory.repeats import mean_distinct
from emulator.ties import first_least

MAX_CLIENTS = 62  # a set of clients is a 64-bit mask
_LAYOUT_BYTES = 32 * 10**6


class RandomLayout(Layout):
    def __init__(self, setting: Setting, kept: int, file: int) -> None:
        self.packets, self.clients = setting.packets, setting.clients
        random = np.random.default_rng(np.random.SeedSequence(setting.seed, spawn_key=(0, file)))
        rows = np.tile(np.arange(self.packets) < kept, (self.clients, 1))
        self.is_held = random.permuted(rows, axis=1)
        self.holders = (1 << np.arange(self.clients)) @ self.is_held

    def held(self, client: int) -> Ints:
        padded = np.zeros(self.packets + 2, dtype=bool)
        padded[1:-1] = self.is_held[client]
        return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


class RandomPlacement(Placement):
    """`groups` holds (files, packets kept of each). A file's layout is drawn from the seed."""

    def __init__(self, setting: Setting, groups: Sequence[tuple[int, int]]) -> None:
        super().__init__([(files, RandomLayout(setting, kept, 0)) for files, kept in groups])
        self.groups = groups
        self._setting = setting
        layout_bytes = 1000 + (setting.clients + 8) * setting.packets
        self.drawn = lru_cache(max(1, _LAYOUT_BYTES // layout_bytes))(self._draw)

    def layout(self, file: int) -> Layout:
        return self.drawn(file) if 0 < file <= self.cached_files else super().layout(file)

    @property
    def packets(self) -> int:
        is_cut = any(0 < kept < self._setting.packets for _, kept in self.groups)
        return self._setting.packets if is_cut else 1

    def _draw(self, file: int) -> RandomLayout:
        kept = self.groups[self.band_of(file) - 1][1]
        return RandomLayout(self._setting, kept, file)


class Wanted(NamedTuple):
    """The packets that clients lack. A label masks the client and the askers that cache it."""

    client: Ints
    packet: Ints
    label: Ints


class RandomScheme(Scheme):
    """A round's load depends on the draw, so these schemes predict nothing for a round."""

    placement: RandomPlacement

    @abstractmethod
    def deliver(self, builder: ScheduleBuilder, round_: Round) -> None: ...

    def schedule(self, demand: Demand) -> Schedule:
        round_ = Round(demand, self.placement, self.setting.merge_repeats)
        if self.setting.merge_repeats:
            round_.count_as_uncached([not kept for _, kept in self.placement.groups])
        builder = ScheduleBuilder(self.setting.packets)
        self.deliver(builder, round_)
        round_.send_uncached(builder)
        return builder.build()

    @property
    def first_unicast_rank(self) -> int:
        return self.placement.first_uncached_rank

    def limit_rate(self) -> float:
        """The mean load of `decentralized` on this placement, as packets grow without end."""
        setting = self.setting
        masses = np.diff(setting.popularity.cumulative[self.placement.bounds], append=1.0)
        shares = np.array([kept / setting.packets for _, kept in self.placement.groups])
        rates = np.append(average_group_rate(setting.clients, shares, masses[:-1]), 0)
        chances = np.split(np.diff(setting.popularity.cumulative), self.placement.bounds[1:])
        for group in np.flatnonzero(np.append(shares, 0) == 0).tolist():
            rates[group] = setting.clients * masses[group]
            if setting.merge_repeats:
                rates[group] = mean_distinct(setting.clients, chances[group])
        return float(rates.sum())

    def wanted(self, round_: Round, clients: Ints) -> Wanted:
        askers = int((1 << clients).sum())
        table = np.zeros((len(clients), self.setting.packets), dtype=np.int64)
        for row, client in zip(table, clients, strict=True):
            row[:] = self.placement.drawn(round_.demand[client]).holders
        rows, packets = np.nonzero(table >> clients[:, None] & 1 == 0)
        return Wanted(clients[rows], packets, table[rows, packets] & askers | 1 << clients[rows])

    def place(self) -> RandomPlacement:
        setting = self.setting
        limits.require_clients(self.name, setting.clients, MAX_CLIENTS)
        if setting.clients * setting.packets > limits.MAX_RANGES:
            raise InputError(
                f"{setting.packets:,} packets for {setting.clients} clients would not fit in "
                f"memory. Use at most {limits.MAX_RANGES // setting.clients:,}."
            )
        sizes = setting.groups or (self._best_group(),)
        shares = setting.group_shares or (Fraction(1, len(sizes)),) * len(sizes)
        if sum(sizes) > setting.files:
            raise InputError(
                f"Groups {list(sizes)} add up to more than the {setting.files} files. Lower them."
            )
        if len(shares) != len(sizes) or sum(shares) > 1:
            raise InputError("Give one of group_shares for each group, adding up to at most 1.")
        room = setting.cache_files * setting.packets
        pairs = zip(sizes, shares, strict=True)
        groups = [(size, min(setting.packets, floor(room * share / size))) for size, share in pairs]
        return RandomPlacement(setting, groups)

    def _best_group(self) -> int:
        """For each whole number of packets kept, the most files that fit; the best of those."""
        setting = self.setting
        room = floor(setting.cache_files * setting.packets)
        kept = np.arange(1, setting.packets + 1)
        files = np.minimum(setting.files, room // kept)
        mass: Floats = setting.popularity.cumulative[files]
        coded = average_group_rate(setting.clients, kept / setting.packets, mass)
        return max(1, int(files[first_least(coded + setting.clients * (1 - mass))]))
