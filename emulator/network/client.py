"""Models a client, which owns a cache, asks for what that lacks, and decodes what it hears.

A *part* is what one transmission carries for one request or, in playback, for one segment of it. A
*holding* says how much of a file a request found in its cache.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import simpy

from emulator.arrays import Floats
from emulator.caches.cache import Cache
from emulator.caches.changing import ChangingCache
from emulator.coding.holding import Copy, Holding
from emulator.delivery.interface import Part, Request, SentCopy
from emulator.errors import CheckFailed
from emulator.network.decoder import Decoder
from emulator.network.download import Download
from emulator.network.inbox import Inbox, Process
from emulator.network.link import ClientInbox
from emulator.network.recorder import Recorder


class Lifetimes(NamedTuple):
    """Holds what clients need in order to date the copies of content that expires."""

    # In order of arrival: the lifetime of a copy that is sent for each request.
    by_request_s: Floats
    held_s: float  # how long a miss waits for repeats


@dataclass(eq=False, repr=False)
class Client:
    """Represents one client as a SimPy process, which sees only its own cache and its inbox."""

    _env: simpy.Environment
    _cache: Cache
    _inbox: ClientInbox
    _server: Inbox[Request]
    _decoder: Decoder
    _recorder: Recorder
    _lifetimes: Lifetimes | None

    def __post_init__(self) -> None:
        self._downloads: dict[Request, Download] = {}  # the requests that still lack bytes
        self._waiting_for: dict[Copy, list[Request]] = {}  # requests that await a copy on its way

    def run(self) -> Process:
        """Handle each item that comes into the inbox, for as long as the emulation runs.

        A `Request` comes from a user, and a `Part` is what a transmission held for a request. A
        `Copy` is a whole file for the cache to keep, which is the only way that a cache gains
        bytes. A `SentCopy` says that the caches have stored a copy for which requests wait.
        """
        while True:
            yield self._inbox.wait()
            for item in self._inbox.take_all():
                if isinstance(item, Request):
                    self._ask(item)
                elif isinstance(item, Part):
                    self._hear(item)
                elif isinstance(item, Copy):
                    self._cache.keep(item)
                else:
                    self._resume_waiting(item)

    def check_all_served(self) -> None:
        """Raise CheckFailed if a request is still open. Call this once the run has ended."""
        if self._downloads:
            request, download = self._downloads.popitem()
            flaw = download.flaw()
            raise _incomplete(request, flaw or "never heard the end")
        if self._waiting_for:
            _, requests = self._waiting_for.popitem()
            raise _incomplete(requests[0], "never heard the awaited copy")

    def _ask(self, request: Request) -> None:
        """Look a new request up, and begin it unless it must wait for a copy that is on its way.

        The lookup is not only a read: a cache that changes may admit the file, and evict others. If
        it answers with a copy, `_resume_waiting` begins the request later.
        """
        found = self._cache.look_up(request.file, self._env.now)
        if isinstance(found, Copy):
            found.waiters.append(request.client)
            self._waiting_for.setdefault(found, []).append(request)
        else:
            self._begin(request, found)

    def _begin(self, request: Request, holding: Holding, overheard: Sequence[Part] = ()) -> None:
        """Tell the server of the request, and serve it at once if the cache has the whole file.

        `overheard` has the parts of another request's copy, if this request waited for that. A hit
        is recorded here, and with `reads_hits` its bytes are checked. Any other request stays open
        as a download. If the cache has some of the file, the request notes when that goes stale. If
        it has none, the request may fetch a copy for the caches.
        """
        now = self._env.now
        request.holding = holding
        download = Download(request, self._recorder.note_lookup(request, now), now, [])
        self._server.put(request)  # hits too, since the server counts them
        if not holding.is_whole:
            if holding.level:
                request.stale_s = self._cache.stale_s(request.file)
            else:
                request.copy = self._copy_to_fetch(request)
            self._downloads[request] = download
            return
        download.parts += overheard
        download.is_decoded = self._decoder.reads_hits
        # If it waited for another request's copy, that request has compared the bytes, and the
        # cache may have dropped them since.
        if self._decoder.reads_hits and not overheard:
            self._decoder.read_hit(request, self._cache)
        self._recorder.note_request(download, now)

    def _copy_to_fetch(self, request: Request) -> Copy | None:
        """Return the copy that this miss is to fetch, if caches have admitted its file.

        The result is None if they have not, or if the copy is already being sent. If content
        expires, the first request that fetches the copy gives it its lifetime and age.
        """
        copy = self._cache.incoming_copy(request.file)
        if copy is None or copy.has_begun:
            return None
        if self._lifetimes and copy.lifetime_s is None:
            # As in HTTP, time in a queue counts as age, so the copy is dated by when it is due,
            # unless it is sent sooner.
            copy.lifetime_s = self._lifetimes.by_request_s.item(request.number - 1)
            copy.date(self._env.now + self._lifetimes.held_s)
        return copy

    def _hear(self, part: Part) -> None:
        """Add an arrived part to its download, decode any real bytes, and finish after the last.

        If message times depend on their receivers, the messages that the client needed are
        recorded. Raises CheckFailed if the request has already ended, or if decoding fails.
        """
        request = part.request
        download = self._downloads.get(request)
        if download is None:
            raise _incomplete(request, "got bytes after the end")
        download.parts.append(part)
        if part.is_resent:  # a whole segment, in place of cached bytes that went stale
            download.resent_bytes += part.stops[0] - part.starts[0]
        decoded_from = None
        if part.sample is None:  # no real bytes came with this part
            download.is_decoded = False
        else:
            decoded_from = self._decoder.decode(part, part.sample, self._cache)
            part.sample = None  # its real bytes may be large
        if part.timetable.reception is not None:  # a message's time depends on its receivers
            self._recorder.note_heard(part, decoded_from)
        if part.is_last:
            self._finish(download, part)

    def _finish(self, download: Download, last_part: Part) -> None:
        """Check a download's bytes, tell the cache that the request has ended, and record it.

        Each byte must have come exactly once, which is checked only by deadline. `release` does not
        free the file at once, since other clients may still need it to decode this transmission,
        whose number is `last_part.round`.
        """
        request = download.request
        if flaw := download.flaw():
            raise _incomplete(request, flaw)
        del self._downloads[request]
        self._cache.release(request.file, request.holding, last_part.round)
        self._recorder.note_request(download, last_part.arrival_s)

    def _resume_waiting(self, sent: SentCopy) -> None:
        """Begin the requests that waited for a copy, which the caches have just stored.

        They need not all be hits: a cache that kept only a share of the file must ask for the rest.
        """
        assert isinstance(self._cache, ChangingCache)  # no other awaits a copy
        for request in self._waiting_for.pop(sent.copy):
            holding = self._cache.holding_after(sent.copy, self._env.now)
            self._begin(request, holding, sent.parts)


def _incomplete(request: Request, flaw: str) -> CheckFailed:
    """Return the failure of a request. `flaw` is a phrase such as "lacks bytes 0 to 9"."""
    who = f"client {request.client + 1}"
    return CheckFailed(f"request {request.number}: {who} {flaw} of file {request.file}")
