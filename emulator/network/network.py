"""Joins one server, one link and K clients as processes in one SimPy environment."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import simpy

from emulator.caches.cache import Caches
from emulator.caches.changing import ChangingCaches, Snapshot
from emulator.coding.library import Library
from emulator.delivery.interface import Delivery
from emulator.network.channel import Channel
from emulator.network.client import Client, Lifetimes
from emulator.network.decoder import Decoder
from emulator.network.inbox import Process
from emulator.network.link import ClientInbox, Link
from emulator.network.monitor import Monitor
from emulator.network.recorder import Recorder
from emulator.network.server import Server
from emulator.records import ALL_CLIENTS


class Setup(NamedTuple):
    """Holds all that a network is built from, for one replication."""

    clients: Sequence[int]  # from 0: those that get a process. A pilot run needs only some
    caches: Caches
    delivery: Delivery
    channel: Channel
    library: Library  # the files' real bytes
    size_of: Callable[[int], int]  # the bytes of a file
    reads_hits: bool = False  # even a file that its cache serves whole is compared
    # The caches at the start of each stretch of a sampled log, if they change.
    saved_caches: Sequence[Snapshot] = ()
    lifetimes: Lifetimes | None = None  # None if content never expires


class Network:
    """Builds and runs the processes of one replication.

    `advance` is called with the number of newly served requests, to show progress.
    """

    def __init__(self, setup: Setup, recorder: Recorder, advance: Callable[[int], None]) -> None:
        """Build the link, the server and the clients, and have cache changes recorded."""
        self.env = env = simpy.Environment()
        self.recorder = recorder
        self.delivery = setup.delivery
        self._setup = setup
        self.decoder = Decoder(setup.library, setup.size_of, setup.channel, setup.reads_hits)
        self.inboxes = {client: ClientInbox(env) for client in setup.clients}
        self.link = Link(env, setup.channel, self.inboxes, recorder)
        self.monitor = Monitor(self.link)
        self.server = Server(env, setup.delivery, self.link, self.monitor, advance)
        self._clients: list[Client] = []
        to_server = self.server.inbox
        for k, inbox in self.inboxes.items():
            cache = setup.caches.of_client(k)
            client = Client(env, cache, inbox, to_server, self.decoder, recorder, setup.lifetimes)
            self._clients.append(client)
        setup.caches.watch(self._note_cache_change)

    def run(self, users: Process) -> None:
        """Run until these users have stopped asking and no event is left, and flush the records.

        Raises CheckFailed if a request is then still open.
        """
        self.env.process(self.server.run())
        self.env.process(self.link.run())
        for client in self._clients:
            self.env.process(client.run())
        self.env.process(users)
        self.env.run()  # until no event is left; the endless processes then wait on their inboxes
        for client in self._clients:
            client.check_all_served()
        self.recorder.flush()

    def skip_to(self, stretch: int, requests_before: int) -> None:
        """Jump to a stretch of a sampled log, by restoring the caches that were saved for it.

        `stretch` counts from 0, and `requests_before` requests have been emulated so far. The clock
        and the waiting requests are untouched. Nothing happens for caches that are filled once.
        """
        caches, saved = self._setup.caches, self._setup.saved_caches
        if isinstance(caches, ChangingCaches):
            caches.restore(saved[stretch], self.env.now)
            self.recorder.note_skip(requests_before, caches.contents(), self.env.now)

    def _note_cache_change(
        self, file: int, level: int, client: int = ALL_CLIENTS, group: int = 0
    ) -> None:
        """Record a file's new level, in one client's cache (from 1) or in a size group's caches."""
        self.recorder.note_cache_change(file, level, client, group, self.env.now)
