"""Delivery by deadline: the cost of a request, and how it grows."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Result, in_timeouts, saved_run, seconds_in_turns

_SETTING = {"schemes": "clcd-stream", "library.zipf": 0.8, "clients.cache_files": 200}


def _run(requests: int, clients: int = 7) -> dict[str, float]:
    """Seven requests a second in all, 7 types and a 2 s window, however many clients ask."""
    changes = {
        "clients.count": clients,
        "rounds": requests // clients,
        "requests.rate": 7 / clients,
    }
    return saved_run("poisson", _SETTING | changes)


def request_cost() -> Iterator[Result]:
    requests = 700_000
    long: dict[str, float] = {}

    def seconds_each() -> float:
        long.update(_run(requests))
        return long["seconds"] / requests

    timeouts, each = in_timeouts(seconds_each, turns=1)
    measured = f"{timeouts:.0f} timeouts ({each * 1e6:.0f} µs a request)"
    yield Result("clcd-stream request", measured, "≤ 150; goal 90", timeouts <= 150)
    short, crowd = _run(requests // 10), _run(requests, clients=100_000)
    time, memory = (long[key] / short[key] for key in ("seconds", "megabytes"))
    measured = (
        f"{time:.1f} times the time, {memory:.2f} times the memory ({long['megabytes']:.0f} MB)"
    )
    is_met = time <= 11 and memory <= 1.3
    yield Result("Ten times the requests", measured, "≤ 11 and ≤ 1.3", is_met)
    ratio = crowd["seconds"] / long["seconds"]
    measured = f"{ratio:.2f} times the time, {crowd['megabytes']:.0f} MB"
    is_met = ratio <= 2 and crowd["megabytes"] <= 1000
    yield Result("100,000 clients against 7", measured, "≤ 2 and ≤ 1000 MB", is_met)


def real_link() -> Iterator[Result]:
    classes = {"link.client_rates": "10%,20%,50%,100%", "link.loss": "2%"}
    for clients in (1000, 100_000):
        keys = _SETTING | {"clients.count": clients, "rounds": 200_000 // clients}
        keys |= {"requests.rate": 25 / clients, "link.rate": "10 Gbit/s"}
        runs = (partial(saved_run, "poisson", each) for each in (keys, keys | classes))
        ideal, real = seconds_in_turns(*runs, turns=1)
        work = f"Four classes and 2% loss, {clients:,} clients"
        yield Result(work, f"{real / ideal:.2f} times the ideal link", "≤ 2", real <= 2 * ideal)
