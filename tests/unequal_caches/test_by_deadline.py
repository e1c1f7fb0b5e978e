"""Schemes by deadline, and the advice, with caches of unequal sizes."""

from pathlib import Path
from random import Random

import cachetools
import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.caches.conditions import Conditions
from emulator.caches.levels import fill_spare_rooms
from emulator.schemes.registry import BY_DEADLINE, with_changing_caches
from emulator.studies.advice.cache_contents import contents_table, loading_of
from emulator.studies.advice.findings import Option, OptionKind
from emulator.workload.popularity import Popularity
from tests.helpers import ROOT, made_log, mostly_long
from tests.studies.test_advice_short_cuts import inputs_of
from tests.studies.test_advice_wording import findings, trial, tuned

pytestmark = pytest.mark.usefixtures("short_pilots")


def write_log(clients, files=40, lines=1200, seed=1, drifts=False, sizes=None):
    random = np.random.default_rng(seed)
    urls = Popularity.zipf(files, 0.8).draw(random, lines) - 1
    urls = (urls + drifts * np.arange(lines) // 100) % files
    log = {"time": np.cumsum(random.exponential(size=lines)).round(3), "url": urls}
    log["user"] = [f"u{k:02}" for k in random.integers(clients, size=lines)]
    log["bytes"] = 840 if sizes is None else sizes[urls]
    pd.DataFrame(log).to_csv("log.csv", index=False)
    return pd.DataFrame(log)


def run(sizes, schemes, **keys):
    changes = {"requests.trace": "log.csv", "requests.size_column": "bytes", "schemes": schemes}
    changes |= {"clients.count": len(sizes), "clients.cache_size": sizes, "requests.warmup": 0}
    return emulator.run({}, changes | {key.replace("__", "."): v for key, v in keys.items()})


def lru_bytes(log, room_of):
    """What another library's LRU misses in the second half of the log."""
    caches = {user: cachetools.LRUCache(room, getsizeof=int) for user, room in room_of.items()}
    missed = []
    for user, url, size in zip(log["user"], log["url"], log["bytes"], strict=True):
        missed.append(0 if caches[user].get(url) else size)
        if size <= room_of[user]:
            caches[user][url] = size
    return sum(missed[len(missed) // 2 :])


def test_lru_uses_each_clients_own_size():
    log = write_log(4, sizes=np.random.default_rng(1).integers(1, 3000, 40))
    sizes = [20_000, 0, 2500, 10**6]
    report = run(sizes, "lru")
    room_of = {f"u{k:02}": room for k, room in enumerate(sizes)}
    assert report.summary["bytes_sent"].item() == lru_bytes(log, room_of)


def test_a_users_policy_sees_its_own_size():
    capacities = set()

    class Newest(emulator.CachePolicy):
        def __init__(self):
            self.files = []
            capacities.add(self.capacity)

        def evict(self):
            return self.files.pop(0)

        def on_insert(self, file, size):
            self.files.append(file)

    keys = {"clients.count": 3, "clients.cache_files": [2, 50, 2], "library.file_size": 10}
    keys |= {"schemes": "lru", "rounds": 300, "library.files": 50}
    by_size = emulator.run("zipf", keys, extra_schemes=[Newest]).by_size
    assert capacities == {20, 500}
    assert by_size["hit_ratio"].round().tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("clients", [3, 20])
def test_uncoded_holds_the_top_files_that_fit_each_cache(clients):
    sizes = Random(1).sample(range(31), clients)
    keys = {"clients.count": clients, "clients.cache_files": sizes, "library.files": 30}
    keys |= {"schemes": "uncoded", "requests.arrivals": "poisson", "requests.rate": 0.1}
    report = emulator.run("zipf", keys | {"rounds": 30, "library.file_size": 100, "verify": "all"})
    requests = report.requests
    is_held = requests["rank"] <= np.array(sizes)[requests["client"] - 1]
    assert ((requests["latency_s"] == 0) == is_held).all()
    uncached = 1 - Popularity.zipf(30, 0.8).cumulative[sizes]
    assert report.summary["planned_rate"].item() == pytest.approx(uncached.sum())


@pytest.mark.parametrize("scheme", ["uncoded-adaptive", "adaptive-parts", "adaptive-multicast"])
def test_each_size_keeps_what_is_sent_to_another(scheme):
    """The small cache asks for each file first. The large one then has it without asking."""
    lines = np.arange(400)
    log = {"time": 10 * lines, "user": lines % 2, "url": lines // 2, "bytes": 840}
    pd.DataFrame(log).to_csv("log.csv", index=False)
    report = run([0, 168_000], scheme, verify="all")
    assert report.by_size["hit_ratio"].tolist() == [0, 1]


def test_without_a_link_the_size_that_asks_keeps_a_file_that_another_keeps_too():
    lines = np.arange(100)
    log = {"time": lines, "user": lines % 2, "url": lines}
    inputs = inputs_of(log, clients=2, cache="100 kB,200 kB")
    option = Option(
        OptionKind.CACHING, tuned("uncoded-adaptive", half_life=100), 0, trial(20), None
    )
    assert contents_table(option, inputs, None).groupby("cache").size().tolist() == [100, 100]


def test_rescaling_the_shared_scores_changes_no_groups_hits(monkeypatch):
    write_log(2, drifts=True, lines=600)

    def levels():
        return run([4200, 8400], "uncoded-adaptive").requests["level"].tolist()

    usual = levels()
    monkeypatch.setattr("emulator.caches.adaptive.LARGEST_WEIGHT", 2)
    assert levels() == usual


def test_adaptive_caches_of_one_size_do_as_if_all_had_it():
    """Every group hears every whole file, so the other sizes take little from it."""
    write_log(6, drifts=True, lines=4000)
    mixed = run([4200] * 3 + [16_800] * 3, "uncoded-adaptive").by_size["hit_ratio"]
    alone = [
        run([size] * 6, "uncoded-adaptive").summary["hit_ratio"].item() for size in (4200, 16_800)
    ]
    assert mixed.tolist() == pytest.approx(alone, abs=0.05)


@pytest.mark.parametrize("scheme", ["clcd-stream", "clcd-adaptive"])
def test_spare_room_lowers_the_load_of_one_group(scheme):
    write_log(4, lines=2000)
    keys = {"placement__partners": 3, "placement__size_groups": [4], "requests__window": 10}
    smallest, with_spare = (
        run(sizes, scheme, verify="all", **keys)
        for sizes in ([4200] * 4, [4200] * 2 + [12_600] * 2)
    )
    assert with_spare.summary["lanes_per_message"].item() > 1.2
    assert with_spare.summary["bytes_sent"].item() < 0.9 * smallest.summary["bytes_sent"].item()
    small, large = with_spare.by_size["byte_hit_ratio"]
    assert large > small + 0.15


def test_pilot_runs_choose_the_groups():
    write_log(6, lines=3000)

    def groups(sizes):
        report = run(sizes, "clcd-stream", requests__window=30, placement__partners=6)
        return report.content["size_groups"]["clcd-stream"]

    assert groups([8400, 8500, 8600, 8700, 8800, 8900]) == [6]
    assert groups([16_800, 0, 16_800, 16_800, 0, 16_800]) == [2, 4]


@pytest.mark.parametrize(
    "scheme", ["lru", "shared-counts", "two-part", "uncoded-adaptive", "uncoded"]
)
def test_the_auditor_holds_each_cache_to_its_own_size(scheme, monkeypatch):
    write_log(2)
    real = Conditions.__init__

    def with_a_larger_first_cache(self, **given):
        if given.get("bytes_by_client") == (4200, 16_800):
            given["bytes_by_client"] = (8400, 16_800)
        real(self, **given)

    monkeypatch.setattr(Conditions, "__init__", with_a_larger_first_cache)
    with pytest.raises(emulator.CheckFailed, match="has room for 4,200"):
        run([4200, 16_800], scheme)


def test_the_auditor_holds_spare_room_to_what_is_left_of_its_cache(monkeypatch):
    def with_a_file_more(weights, sizes, levels, types, rooms):
        return fill_spare_rooms(weights, sizes, levels, types, rooms + 840 * (rooms > 0))

    write_log(2, lines=400)
    monkeypatch.setattr("emulator.caches.fixed_groups.fill_spare_rooms", with_a_file_more)
    with pytest.raises(emulator.CheckFailed, match="holds 9,240 bytes, and has room for 8,400"):
        run([4200, 8400], "clcd-stream", placement__partners=2, placement__size_groups=[2])


@pytest.mark.parametrize("seed", mostly_long(range(60), quick=range(2)))
def test_random_sizes_pass_the_audit_and_decode(seed):
    draw = Random(seed)
    clients = draw.choice([2, 3, 5, 7, 16])
    file_sizes = np.random.default_rng(seed).integers(0, draw.choice([30, 5000]), 20)
    write_log(clients, 20, lines=600, seed=seed, drifts=seed % 2, sizes=file_sizes)
    library, usual = int(file_sizes.sum()), int(file_sizes.mean())
    choices = (0, library, *(draw.randint(library // 10, library // 2) for _ in range(20)))
    sizes = [draw.choice(choices[: draw.choice([4, 22])]) for _ in range(clients)]
    keys = {"requests__window": draw.choice([0, 3, 20]), "verify": "all"}
    keys["requests__merge_repeats"] = draw.random() < 0.6
    keys["link__rate"] = 8 * usual * draw.choice([2, 100])
    keys["placement__partners"] = keys["placement__plain_partners"] = min(clients, 7)
    keys["placement__size_groups"] = draw.choice([None, [clients], [1, clients - 1]])
    keys["placement__common_share"] = draw.choice([None, 0, 0.5])
    keys["library__lifetime"] = draw.choice([None, None, 5, 40])
    keys["library__playback_rate"] = draw.choice([None, None, 4 * usual])
    keys["requests__sample"] = draw.choice([None, None, 100])
    keys["link__client_rates"] = draw.choice([None, None, ["50%", "100%"]])
    others = with_changing_caches() if keys["library__lifetime"] else list(BY_DEADLINE)
    summary = run(sizes, ["clcd-adaptive", *draw.sample(others, 2)], **keys).summary
    assert (summary["files_verified"] == summary["requests"]).all()


SAMPLED = ["lru", "uncoded", "two-part", "adaptive-parts", "clcd-stream", "clcd-adaptive"]


@pytest.mark.parametrize("scheme", mostly_long(SAMPLED, quick=["uncoded"]))
@pytest.mark.parametrize("cut", [(6,), (3, 3)], ids=str)
def test_a_sample_gives_the_figures_of_the_whole_log(scheme, cut):
    write_log(6, files=200, lines=8000)
    keys = {"requests__window": 8, "requests__merge_repeats": True, "placement__partners": 4}
    keys |= {"placement__size_groups": cut, "placement__plain_partners": 4, "verify": "none"}
    whole, sampled = (
        run([16_800] * 3 + [50_400] * 3, scheme, requests__sample=count, **keys)
        for count in (None, 2000)
    )
    assert sampled.summary["saving"].item() == pytest.approx(
        whole.summary["saving"].item(), abs=0.02
    )
    for column in ("hit_ratio", "byte_hit_ratio"):
        assert sampled.by_size[column].tolist() == pytest.approx(whole.by_size[column], abs=0.03)


def advise(cache, **options):
    options = {"link": "1 Mbit/s", "wait": 30, "brief": True, "out": "out"} | options
    return emulator.advise("log.csv", cache=cache, **options)


@pytest.mark.long
def test_the_advice_gives_results_contents_and_a_scenario_for_each_size():
    log = write_log(6, files=200, lines=10_000, sizes=np.full(200, 84_000))
    room_of = {f"u{k:02}": 84_000 * (2 if k in (1, 4) else 74) for k in range(6)}
    advice = advise(
        {site: f"{room} B" for site, room in room_of.items()}, link="10 Mbit/s", brief=False
    )
    today, *_, coding = advice["options"]
    assert today["all_bytes_sent"] == lru_bytes(log, room_of)
    assert coding["advised"]
    assert coding["size_groups"] == [2, 4]
    assert "u01, u04 at 168 kB; u00, u02, u03, u05 at 6.22 MB" in " ".join(advice["explanation"])

    held = pd.read_csv("out/caches.csv").groupby("cache")["cached_bytes"].sum()
    for site, room in room_of.items():
        assert 0.9 * room <= held[held.index.str.contains(site)].sum() <= room

    again = emulator.run("out/scenario.toml")
    assert again.summary["bytes_sent"][coding["scheme"]] == coding["bytes_sent"]
    columns = ["hit_ratio", "byte_hit_ratio", "latency_mean_s"]
    expected = again.by_size.query("scheme == 'lru'")[columns].to_numpy()
    assert advice.by_size.query("step == 'today'")[columns].to_numpy() == pytest.approx(expected)
    assert "By size of cache" in Path("out/report.html").read_text()

    doubled = advice.cache_sizes.set_index("cache_bytes")["lru_saving"][2 * 4_200_000]
    twice = lru_bytes(log, {site: 2 * room for site, room in room_of.items()})
    assert doubled == pytest.approx(1 - twice / today["all_bytes_sent"], abs=0.005)


def test_loading_counts_each_caches_own_files():
    write_log(3, files=30, lines=400)
    keys = {"placement.cache_types": 1, "requests.learn": 0.9}
    advice = emulator.advise("log.csv", keys, cache="2,4,9", link="1 Mbit/s", wait=0, brief=True)
    option = advice["without_broadcast"]
    assert (option["scheme"], option["loading_bytes"]) == ("uncoded", 840 * 15)


def test_contents_and_loading_follow_each_groups_members_and_spare_files():
    files_of = {"u00": 20, "u01": 2, "u02": 6, "u03": 2}
    inputs = inputs_of(write_log(4).to_dict("list"), cache=list(files_of.values()))
    scheme = tuned("clcd-stream", together=4, size_groups=(2, 2))
    option = Option(OptionKind.CODING, scheme, 1, trial(20), None)
    table = contents_table(option, inputs, None)
    for site, files in files_of.items():
        assert table["cached_bytes"][table["cache"].str.contains(site)].sum() == 840 * files
    broadcast = loading_of(option, findings().options.today, inputs)
    assert broadcast[0] == 840 * table["content"].nunique()


@pytest.mark.long
def test_the_reference_figures_for_two_sizes(monkeypatch):
    made_log("tastes")
    monkeypatch.syspath_prepend(ROOT.parent / "shared" / "tools")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    __import__("make_log").tastes(0.0).to_csv("log.csv", index=False)
    today, caching, *_ = advise([50] * 4 + [300] * 3, link="50 Mbit/s", wait=10)["options"]
    assert today["all_bytes_sent"] == 4695 * 1_050_000
    assert caching["saving"] > 0.214 - 0.02


@pytest.mark.long
def test_the_reference_figures_for_the_fleet():
    made_log("fleet")
    sizes = {f"ship-{k + 1:02}": f"{(50, 200, 800)[k % 3]} GB" for k in range(40)}
    advice = advise(sizes, link="2 Gbit/s", wait=0, client_column="ship")
    today, caching, *_ = advice["options"]
    assert today["all_bytes_sent"] == 8_990_523_584_931
    assert caching["saving"] > 0.301 - 0.02
