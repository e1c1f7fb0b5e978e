"""Reads the limits that the scenario sets, so that the auditor need not trust the run's reading."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.scenario import units
from emulator.scenario.cache_sizes import size_of_each_client
from emulator.scenario.link_classes import link_classes
from emulator.scenario.model import ClientsSection, Scenario


class LoggedSizes(NamedTuple):
    """Holds the sizes that a log gives for the lines that are emulated."""

    line_bytes: Ints  # of each line, in order of arrival
    counts_headers: bool  # whether those sizes may include headers, and so vary for one content


class Terms:
    """Holds the link, the window, the cache sizes and the lifetimes that a run must keep to.

    `sizes` are in bytes, by rank. A cache that is given in files counts `bytes_a_file` for each,
    and one that is given in per cent is a share of `library_files`. The logged lifetimes are those
    of the emulated requests. `cache_names` are the log's names for the clients, in order.
    """

    def __init__(
        self,
        scenario: Scenario,
        sizes: Ints,
        library_files: int,
        bytes_a_file: Fraction,
        last_cacheable_rank: int,
        logged: LoggedSizes | None,
        is_sample: bool = False,
        logged_lifetimes_s: Floats | None = None,
        cache_names: Sequence[str] = (),
    ) -> None:
        """Convert the scenario's values to seconds, bytes and bits a second.

        `logged` has the sizes on the log's lines, if it gives any. `is_sample` says that only
        stretches of a long log are emulated.
        """
        self.is_sample = is_sample
        self.logged = logged
        self.sizes = sizes
        self.last_cacheable_rank = last_cacheable_rank  # no cache may keep a later rank
        self.bits_per_second = units.bits_per_second(scenario.link.rate)
        self.classes = link_classes(scenario.link, scenario.clients.count)
        rates = [each.bits_per_second for each in self.classes]
        self.rate_of_client = np.repeat(rates, [each.clients for each in self.classes])
        has_loss = any(each.loss and each.clients for each in self.classes)
        # An ideal link has one rate for all clients, and no loss.
        self.is_ideal_link = not has_loss and bool(np.ptp(self.rate_of_client) == 0)
        self.delay_s = units.seconds(scenario.link.delay)
        self.header_bytes = units.header_bytes(scenario.link.header_bytes)
        self.packet_bytes = units.packet_bytes(scenario.link.packet_bytes)
        self.window_s = units.seconds(scenario.requests.window)
        self.merge_repeats = scenario.requests.merge_repeats

        # These two go by client, from 0.
        self.cache_files, self.cache_bytes = _cache_sizes(
            scenario.clients, cache_names, library_files, bytes_a_file
        )

        library = scenario.library
        self.played_bytes_per_s: float | None = None  # None without playback
        if library.playback_rate is not None:
            self.played_bytes_per_s = units.bits_per_second(library.playback_rate) / 8
        self.segment_s = None if library.segment is None else units.seconds(library.segment)

        given_s = units.lifetime_s(library.lifetime)  # None if the log gives the lifetimes
        self.content_expires = given_s != math.inf
        self.longest_lifetime_s = math.inf if given_s is None else given_s
        # Whether requests come at the times that the log gives them.
        self.has_own_times = scenario.requests.arrivals == "trace" and not scenario.requests.rate
        self.held_s = self.window_s if self.merge_repeats else 0.0  # how long a miss awaits repeats
        self._logged_lifetimes_s = logged_lifetimes_s if given_s is None else None

    def lifetime_s(self, request: int) -> float:
        """Return the lifetime of a copy that is sent for the request with this number, from 1."""
        if self._logged_lifetimes_s is None:
            return self.longest_lifetime_s
        return self._logged_lifetimes_s.item(request - 1)


def _cache_sizes(
    clients: ClientsSection, names: Sequence[str], library_files: int, bytes_a_file: Fraction
) -> tuple[list[Fraction], list[int]]:
    """Return the size of each client's cache in files, and in bytes.

    A size is given in bytes if `clients.cache_size` is set, and otherwise in files or as a share of
    `library_files`. `names` are the log's names for the clients, by which sizes may be given.
    """
    given = size_of_each_client(clients.cache, clients.count, names)
    files_of, bytes_of = {}, {}
    for size in set(given):
        if clients.cache_size is None:
            files_of[size] = units.cache_files(size, library_files)
        else:
            files_of[size] = units.cache_bytes(size) / bytes_a_file
        bytes_of[size] = int(files_of[size] * bytes_a_file)
    return [files_of[size] for size in given], [bytes_of[size] for size in given]
