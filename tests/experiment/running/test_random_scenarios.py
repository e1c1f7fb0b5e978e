"""Seeded scenarios over all the keys. Each ends in a result or a refusal, and obeys some laws."""

from pathlib import Path
from random import Random

import pandas as pd
import pytest

import emulator
from emulator.scenario.model import KEYS
from emulator.schemes.registry import BUILT_IN, BY_DEADLINE, with_changing_caches
from tests.helpers import mostly_long

SEEDS_WITH_ONE_SIZE, ALL_SEEDS = 150, 250
SEEDS = mostly_long(range(ALL_SEEDS), quick=[0, 1, 2, SEEDS_WITH_ONE_SIZE])
# Every number of packets that so few clients can have divides it, so nothing is rounded.
FILE_BYTES = 50_400
FILES = 12


class Draw(Random):
    """Gathers the keys of one scenario."""

    def __init__(self, seed):
        super().__init__(seed)
        self.keys = {}

    def always(self, key, *values):
        self.keys[key] = self.choice(values)
        return self.keys[key]

    def maybe(self, key, *values, chance=0.3):
        return self.always(key, *values) if self.random() < chance else None

    def size(self):
        return FILE_BYTES * self.randint(1, 3)


def draw_scenario(seed):
    """Dotted keys. The files that they name are written to the working folder."""
    draw = Draw(seed)
    by_deadline = draw.random() < 0.5
    names = list(BY_DEADLINE if by_deadline else BUILT_IN | BY_DEADLINE)
    draw.always("schemes", draw.sample(names, 2))
    draw.always("seed", seed)
    draw.always("rounds", 1, 8)
    draw.maybe("replications", 2)
    draw.maybe("verify", "all", "first", "none")
    draw.maybe("tables", "parquet")
    draw.maybe("events", True)
    draw.maybe("global_bound", True, chance=0.05)
    draw.maybe("format", 1)
    clients = draw.always("clients.count", 1, 2, 3, 4, 5)
    if not draw.maybe("clients.cache_size", 3 * FILE_BYTES):
        draw.always("clients.cache_files", 0, 1, 3, 4, "25%", "100%")
    draw.maybe("clients.group_size", 2, 3)
    draw_link(draw)
    draw_placement(draw, clients)
    draw_requests(draw)
    if draw.random() < 0.35:
        draw_log(draw, by_deadline)
    else:
        draw_library(draw, clients, by_deadline)
    if by_deadline and draw.maybe("library.playback_rate", 8 * FILE_BYTES):
        draw.always("library.segment", 0.25, 0.5)
    draw.maybe("placement.common_share", 0, "50%")
    if by_deadline and draw.maybe("library.lifetime", 0, 2, 16, chance=0.5):
        draw.always("schemes", draw.sample(with_changing_caches(), 2))
    if "requests.trace" in draw.keys and "requests.log_format" not in draw.keys:
        draw.maybe("requests.where", "user!=u3", ["status=200", "status=206"])
        draw.maybe("requests.size_unit", "B")
    draw.always("link.order", "steps", "soonest")
    if seed >= SEEDS_WITH_ONE_SIZE:
        draw_cache_sizes(draw, clients)
    return draw.keys


def draw_cache_sizes(draw, clients):
    """From nothing to the whole library, with sizes that repeat or with each its own."""
    sizes = draw.sample(range(FILES + 1), clients)
    if draw.random() < 0.5:
        sizes = [draw.choice(sizes[:2]) for _ in sizes]
    draw.keys.pop("events", None)
    if draw.keys.pop("clients.cache_size", None):
        draw.always("clients.cache_size", [files * FILE_BYTES for files in sizes])
    else:
        draw.always("clients.cache_files", sizes)
    draw.maybe("placement.size_groups", [clients], [1, clients - 1], chance=0.5)


def draw_link(draw):
    draw.always("link.rate", 2**20, 2**24)
    draw.always("link.delay", 0, 2**-6)
    draw.always("link.header_bytes", 0, 40)
    draw.always("link.packet_bytes", 1400, 10**6)
    if draw.maybe("link.client_rates", ["25%", "100%"]):
        draw.maybe("link.client_shares", ["25%", "75%"])
    draw.maybe("link.loss", 0.02, 0.4)


def draw_placement(draw, clients):
    draw.always("placement.packets", 12, 60)
    if clients > 1 and draw.maybe("placement.plan", "plan.json", chance=0.07):
        emulator.plan(clients=clients, cache=1, files=FILES, zipf=1).save("plan.json")
    elif draw.maybe("placement.levels", [2, 1], [1], [clients, 1], chance=0.15):
        draw.maybe("placement.sizes", [1, 1])
    draw.maybe("placement.cache_types", 1, 2, 3)
    draw.maybe("placement.partners", 1, 1.5, 2, chance=0.2)
    draw.maybe("placement.plain_partners", 1, 2, chance=0.2)
    draw.maybe("placement.threshold", 1, chance=0.1)
    if draw.maybe("placement.groups", [2, 5], chance=0.1):
        draw.maybe("placement.group_shares", ["70%", "30%"], chance=0.5)


def draw_requests(draw):
    draw.always("requests.window", 0, 0.5, 4)
    if draw.always("requests.merge_repeats", False, True):
        draw.maybe("requests.unmerged", draw.keys["schemes"][:1])
    if draw.maybe("requests.wait_limit", 0, chance=0.1) is None:
        draw.maybe("requests.max_delay", 4, 30, chance=0.1)
    draw.maybe("requests.warmup", 0, 0.5)
    draw.maybe("requests.queue_limit", 3, chance=0.1)
    draw.maybe("requests.learn", 0, 0.25, chance=0.15)
    if draw.maybe("requests.rate", 0.5, 8, chance=0.6):
        draw.maybe("requests.arrivals", "poisson", "rounds")


def draw_library(draw, clients, by_deadline):
    source = draw.choice(["zipf", "zipf", "table", "folder"])
    if source == "folder":
        draw.always("library.directory", "files")
        Path("files").mkdir(exist_ok=True)
        for number in range(FILES):
            Path("files", str(number)).write_bytes(draw.randbytes(draw.size()))
        return
    draw.always("library.file_size", FILE_BYTES)
    if source == "zipf":
        draw.always("library.files", FILES)
        draw.always("library.zipf", 0, 0.8, 3)
        draw.maybe("requests.demand", [draw.randint(0, FILES) for _ in range(clients)], chance=0.2)
        return
    rows = (f"v{number % FILES};{draw.randint(1, 99)};{draw.size()}\n" for number in range(15))
    Path("views.csv").write_text("title;views;bytes\n" + "".join(rows))
    draw.always("library.popularity", "views.csv")
    draw.maybe("library.content_column", "title", 1)
    draw.maybe("library.count_column", "views", 2)
    draw.maybe("library.repeated_ids", "max")
    draw.maybe("library.separator", "semicolon")
    draw.maybe("library.encoding", "utf-8")
    if by_deadline:
        draw.maybe("library.size_column", "bytes", chance=0.6)


def draw_log(draw, by_deadline):
    lines = []
    for number in range(draw.choice([40, 260])):
        time, url = number + draw.randrange(8) / 8, f"/{draw.randrange(FILES)}?v={number % 2}"
        status, part = draw.choice([*[(200, "")] * 6, (206, "0-9"), (304, ""), (404, "")])
        cache = draw.choice(["HIT", "MISS", "MISS", "BYPASS"])
        cells = (
            time,
            f"u{draw.randrange(9)}",
            url,
            status,
            draw.size(),
            part,
            cache,
            1 + (number == 5),
        )
        lines.append(",".join(map(str, cells)) + "\n")
    columns = ["time", "user", "url", "status", "bytes", "range", "cache_status", "n"]
    header = ",".join(columns) + "\n"
    if draw.maybe("requests.log_format", ",".join(f"${name}" for name in columns), chance=0.2):
        header = ""
    else:
        draw.maybe("requests.separator", "comma")
    Path("log.csv").write_text(header + "".join(lines))
    draw.always("requests.trace", "log.csv")
    draw.always("requests.speedup", 1, 8)
    draw.always("library.file_size", FILE_BYTES)
    draw.maybe("requests.content_column", "url", 3)
    draw.maybe("requests.time_column", "time", "none")
    draw.maybe("requests.client_column", "user", "none")
    draw.maybe("requests.count_column", "n")
    draw.maybe("requests.range_column", "range", "none")
    draw.maybe("requests.query", "keep", "drop")
    draw.maybe("requests.successful_only", True)
    draw.maybe("requests.time_format", "s")
    draw.maybe("requests.encoding", "utf-8")
    draw.maybe("requests.limit", 15, chance=0.2)
    draw.maybe("requests.sample", 100, chance=0.5)
    if by_deadline:
        draw.maybe("requests.send_uncacheable", True, chance=0.5)
        if draw.maybe("requests.size_column", "auto", "bytes", chance=0.6):
            draw.maybe("requests.size_rule", "exact", "near", "largest")


@pytest.fixture(autouse=True)
def _tiny_pilots(monkeypatch):
    monkeypatch.setattr("emulator.experiment.planning.pilots._USUAL_REQUESTS", 20)
    monkeypatch.setattr("emulator.experiment.planning.pilots._FEWEST_REQUESTS", 20)


def scaled(keys, factors):
    def times(value, factor):
        return [each * factor for each in value] if isinstance(value, list) else value * factor

    return keys | {key: times(keys[key], factor) for key, factor in factors.items() if key in keys}


def assert_same(report, other, time_factor=1, size_factor=1, rtol=1e-9):
    for name in ("rounds", "requests"):
        expected, found = (getattr(each, name).astype({"round": float}) for each in (report, other))
        for column in expected:
            if column.endswith("_s"):
                expected[column] *= time_factor
            elif column.endswith("bytes"):
                expected[column] *= size_factor
        if name == "requests":  # chunks end at other places
            order = ["scheme", "replication", "arrival_s", "client", "rank", "done_s"]
            expected, found = (t.sort_values(order, ignore_index=True) for t in (expected, found))
        ignored = ["verified"] if name == "rounds" else []
        expected, found = (table.drop(columns=ignored) for table in (expected, found))
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=rtol, atol=rtol)
    figures = ["saving", "link_saving", "hit_ratio", "load_per_request", "utilisation"]
    expected, found = (each.summary[figures].astype(float) for each in (report, other))
    pd.testing.assert_frame_equal(found, expected, rtol=rtol, atol=rtol)


def check_time_scales(keys, report):
    rates = ["link.rate", "requests.rate", "requests.speedup", "library.playback_rate"]
    times = ["link.delay", "requests.window", "library.segment", "library.lifetime"]
    faster = scaled(keys, dict.fromkeys(rates, 4) | dict.fromkeys(times, 1 / 4))
    assert_same(report, emulator.run({}, faster), time_factor=1 / 4)


def check_size_scales(keys, report):
    """Where sizes are not in files. Repair and uneven packets are rounded, and so left out."""
    is_in_files = {"library.directory", "library.size_column", "requests.size_column"} & {*keys}
    packets = (entry["packets"] or 1 for entry in report.content["schemes"].values())
    if is_in_files or "link.loss" in keys or any(FILE_BYTES % count for count in packets):
        return
    sizes = ["library.file_size", "clients.cache_size", "link.header_bytes", "link.packet_bytes"]
    larger = scaled(keys, dict.fromkeys([*sizes, "link.rate", "library.playback_rate"], 2))
    assert_same(report, emulator.run({}, larger), size_factor=2)


def check_verify_changes_nothing(keys, report):
    other = "all" if keys.get("verify") == "none" else "none"
    assert_same(report, emulator.run({}, keys | {"verify": other}))


def check_chunks_change_nothing(keys, report):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("emulator.network.recorder._CHUNK_BYTES", 3000)
        in_small_chunks = emulator.run({}, keys)
    assert_same(report, in_small_chunks)
    assert in_small_chunks.notes == report.notes


def check_an_even_link_is_an_ideal_one(keys, report):
    even = {"link.loss": 0, "link.client_rates": ["100%", "100%"]}
    assert_same(report, emulator.run({}, even | keys))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_scenario(seed):
    keys = draw_scenario(seed)
    try:
        report = emulator.run({}, keys)
    except emulator.InputError as refusal:
        message = str(refusal)
    else:
        check_time_scales(keys, report)
        check_size_scales(keys, report)
        check_verify_changes_nothing(keys, report)
        check_chunks_change_nothing(keys, report)
        if "link.client_rates" not in keys:
            check_an_even_link_is_an_ideal_one(keys, report)
        assert_same(report, emulator.run({}, keys, out="out"))
        return
    assert message.endswith((".", "?"))
    assert len(message.split()) > 5


def test_the_scenarios_cover_every_key():
    drawn = set()
    for seed in range(ALL_SEEDS):
        drawn |= {*draw_scenario(seed)}
    assert drawn == set(KEYS)
