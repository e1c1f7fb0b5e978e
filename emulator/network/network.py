"""One server, one link and K clients, as processes in one SimPy environment."""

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
    """All that a network is built from, for one replication."""

    clients: Sequence[int]  # from 0: those that get a process. A pilot run needs only some
    caches: Caches
    delivery: Delivery
    channel: Channel
    library: Library
    size_of: Callable[[int], int]  # the bytes of a file
    reads_hits: bool = False  # even a file that its cache serves whole is compared
    # For each stretch of a log's sample, if the caches change.
    saved_caches: Sequence[Snapshot] = ()
    lifetimes: Lifetimes | None = None


class Network:
    """`advance` is told how many requests are served, for progress."""

    def __init__(self, setup: Setup, recorder: Recorder, advance: Callable[[int], None]) -> None:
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
        """Run until these users have stopped asking, and every request is done."""
        self.env.process(self.server.run())
        self.env.process(self.link.run())
        for client in self._clients:
            self.env.process(client.run())
        self.env.process(users)
        self.env.run()
        for client in self._clients:
            client.check_all_served()
        self.recorder.flush()

    def skip_to(self, stretch: int, requests_before: int) -> None:
        """The caches become what the requests that are not emulated have made of them."""
        caches, saved = self._setup.caches, self._setup.saved_caches
        if isinstance(caches, ChangingCaches):
            caches.restore(saved[stretch], self.env.now)
            self.recorder.note_skip(requests_before, caches.contents(), self.env.now)

    def _note_cache_change(
        self, file: int, level: int, client: int = ALL_CLIENTS, group: int = 0
    ) -> None:
        self.recorder.note_cache_change(file, level, client, group, self.env.now)
