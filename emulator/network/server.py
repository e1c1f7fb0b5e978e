"""Models the server, which decides when and what to send by asking a delivery."""

import math
from collections.abc import Callable

import simpy

from emulator.delivery.interface import Delivery, Request, Transmission
from emulator.network.inbox import Inbox, Process, rest_of_instant
from emulator.network.link import Link
from emulator.network.monitor import Monitor


class Server:
    """Passes every request, hits too, to the delivery, and hands its transmissions to the link.

    `advance` is called with the number of newly served requests, to show progress.
    """

    def __init__(
        self,
        env: simpy.Environment,
        delivery: Delivery,
        link: Link,
        monitor: Monitor,
        advance: Callable[[int], None],
    ) -> None:
        """Take the delivery that decides what to send, and the monitor of the queue's length."""
        self.inbox = Inbox[Request](env)
        self._env = env
        self._delivery = delivery
        self._link = link
        self._monitor = monitor
        self._advance = advance
        self._hits = 0  # since the last transmission
        self._alarm = env.event()  # the latest timeout that was set to wake the server
        self._alarm_s = math.inf  # when it goes off
        self._all_sent: simpy.Event | None = None  # set while someone waits on `all_sent`

    def run(self) -> Process:
        """Repeatedly wait until something is due, send it, and admit requests while it leaves."""
        while True:
            yield from self._wait_until_something_is_due()
            sent = self._link.send(self._next_transmission())
            yield from self._admit_requests_until(sent)

    def all_sent(self) -> simpy.Event:
        """Return an event that happens when the server next finds that no request waits.

        Only the latest call's event is kept, so only one process may wait for it.
        """
        self._all_sent = self._env.event()
        return self._all_sent

    def _wait_until_something_is_due(self) -> Process:
        """Admit requests as they come, until the delivery has something to send.

        The due time is infinite when no request waits, and the event of `all_sent` then happens.
        """
        while (due_s := self._delivery.due_s()) > self._env.now:
            if due_s < math.inf:
                self._set_alarm(due_s)
            elif self._all_sent is not None:
                self._all_sent.succeed()
                self._all_sent = None
            yield self.inbox.wait()
            self._admit_requests()
        # A request that comes just as something is due still gets in.
        yield from rest_of_instant(self._env)
        self._admit_requests()

    def _admit_requests_until(self, event: simpy.Event) -> Process:
        """Admit requests as they come, until this event has happened."""
        self.inbox.end_wait_at(event)
        while not event.processed:
            yield self.inbox.wait()
            self._admit_requests()

    def _set_alarm(self, time_s: float) -> None:
        """Make the server wake at this time, unless an alarm for it is already pending.

        An earlier alarm is not cancelled. It only makes the server look at the due time again.
        """
        if time_s != self._alarm_s or self._alarm.processed:
            self._alarm_s = time_s
            self._alarm = self._env.timeout(time_s - self._env.now)
            self.inbox.end_wait_at(self._alarm)

    def _admit_requests(self) -> None:
        """Hand the inbox's requests to the delivery, count the hits, and update the monitor.

        The hits are those that did not lengthen the delivery's queue.
        """
        requests = self.inbox.take_all()
        if not requests:
            return
        waiting_before = self._delivery.waiting
        self._delivery.admit(requests)
        misses = self._delivery.waiting - waiting_before
        self._hits += len(requests) - misses
        self._monitor.update(self._env.now, self._delivery.waiting)

    def _next_transmission(self) -> Transmission:
        """Take a transmission from the delivery, and add the counts of queued requests and hits.

        Hits need no transmission, so they are counted among those that the next one finishes. The
        monitor and the progress are updated too.
        """
        transmission = self._delivery.take(self._env.now)
        transmission.queued = self._delivery.waiting
        transmission.finished += self._hits
        self._hits = 0
        self._monitor.update(self._env.now, transmission.queued)
        self._advance(transmission.finished)
        return transmission
