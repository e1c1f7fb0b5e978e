"""The figures of summary.json and of the tables, each against a value found in another way."""

from itertools import permutations
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emulator

# Coding caches half of a and of b, and plain caching all of a. With its header, a file holds the
# link for 1.1 s, and half a file for 0.6 s. The first two requests are the warm-up.
LOG = "time,client,content\n0,u,a\n1,v,b\n10,u,c\n10.5,u,a\n11,u,b\n20,v,c\n30,v,b\n"
BY_HAND = {
    "schemes": ["conventional", "uncoded", "clcd-stream"],
    "verify": "all",
    "library": {"popularity": {"a": 5, "b": 3, "c": 2}, "file_size": 1000},
    "clients": {"count": 2, "cache_files": 1},
    "placement": {"levels": [1], "sizes": [2]},
    "link": {"rate": 8000, "delay": 0.25, "header_bytes": 100},
    "requests": {"window": 2, "warmup": 0.3},
}
DRAWN = {
    "rounds": 60,
    "schemes": ["conventional", "clcd", "uncoded"],
    "library": {"files": 20, "zipf": 0.5, "file_size": 1200},
    "clients": {"count": 4, "cache_files": 5},
    "placement": {"levels": [2, 1], "sizes": [6, 8]},
    "link": {"rate": 96_000},
}
POISSON = {"requests.rate": 1, "requests.window": 0.5, "rounds": 40, "link.header_bytes": 200}
CLASSES = {"link.client_rates": ["50%", "100%"], "link.client_shares": ["25%", "75%"]}
CLASSES |= {"link.loss": [0.1, 0.2], "link.packet_bytes": 200}
NO_CACHE = {  # a file holds the link for 1 s
    "schemes": ["uncoded"],
    "library": {"files": 3, "zipf": 0, "file_size": 1000},
    "clients": {"count": 1, "cache_files": 0},
    "link": {"rate": 8000, "delay": 0.25},
}
POPULARITY = np.arange(1, 21) ** -0.5 / (np.arange(1, 21) ** -0.5).sum()


def replay(folder, log=LOG, keys=None):
    (folder / "log.csv").write_text(log)
    return emulator.run(BY_HAND, {"requests.trace": str(folder / "log.csv")} | (keys or {}))


def rows(table, scheme):
    return table[table["scheme"] == scheme]


def t_interval(values):
    return stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values))


def paired_interval(own, baseline):
    own, baseline = np.asarray(own), np.asarray(baseline)
    ratio = own.sum() / baseline.sum()
    return t_interval(1 - ratio + (own - ratio * baseline) / baseline.mean())


def conventional_load(high, low, uncached):
    return (4 - comb(4 - high, 3)) / 6 + (6 - comb(4 - low, 2)) / 4 + uncached


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    return replay(tmp_path_factory.mktemp("log"))


@pytest.fixture(scope="module")
def drawn():
    return emulator.run(DRAWN)


@pytest.fixture(scope="module")
def replicated():
    return emulator.run(
        DRAWN, POISSON | CLASSES | {"replications": 3, "schemes": ["clcd", "uncoded"]}
    )


ROUNDS = {  # of conventional
    "replication": [1] * 6,
    "round": [1, 2, 3, 4, 5, 6],
    "start_s": [1, 12, 13.1, 13.7, 22, 32],
    "end_s": [1.85, 13.35, 13.95, 14.55, 23.35, 32.85],
    "requests": [2, 1, 1, 1, 1, 1],
    "messages": [1] * 6,
    "lanes": [2, 1, 1, 1, 1, 1],
    "load_bytes": [500, 1000, 500, 500, 1000, 500],
    **{key: [0.5, 1, 0.5, 0.5, 1, 0.5] for key in ("load", "predicted_load", "lower_bound")},
    "verified": [True] * 6,
    "header_bytes": [100] * 6,
    "busy_s": [0.6, 1.1, 0.6, 0.6, 1.1, 0.6],
    "repair_bytes": [0] * 6,
    "queued": [0, 2, 1, 0, 0, 0],
    "warmup": [True] + [False] * 5,
}
REQUESTS = {  # of clcd-stream, which sends c at once
    "replication": [1] * 7,
    "round": [1, 1, 2, 3, 4, 5, 6],
    "client": [1, 2, 1, 1, 1, 2, 2],
    "content": list("abcabcb"),
    "rank": [1, 2, 3, 1, 2, 3, 2],
    "bytes": [1000] * 7,
    "level": [1, 1, 0, 1, 1, 0, 1],
    "arrival_s": [0, 1, 10, 10.5, 11, 20, 30],
    "done_s": [2.85, 2.85, 11.35, 13.35, 13.95, 21.35, 32.85],
    "latency_s": [2.85, 1.85, 1.35, 2.85, 2.95, 1.35, 2.85],
    "wait_s": [2, 1, 0, 2, 2.1, 0, 2],
    "transmit_s": [0.85, 0.85, 1.35, 0.85, 0.85, 1.35, 0.85],
    "warmup": [True] * 2 + [False] * 5,
}
FIGURES = {  # of conventional, uncoded and clcd-stream
    "predicted_rate": [0.7, 1, None],
    "mean_predicted_load": [0.7, 1, None],
    "mean_load": [0.7, 1, 0.7],
    "lower_bound": [0.7, 1, None],
    "planned_rate": [0.64 * 0.5 + 0.32 * 1.5 + 0.04 * 2, 1, None],
    "rounding": [0, 0, None],
    "load_per_request": [4 / 7, 5 / 7, 4 / 7],
    "predicted_per_request": [4 / 7, 5 / 7, None],
    "lower_bound_per_request": [4 / 7, 5 / 7, 3.25 / 7],
    "floor_per_request": [None, 5 / 7, 3.25 / 7],
    "ceiling_per_request": [None, 5 / 7, 4.5 / 7],
    "bytes_sent": [4000, 5000, 4000],
    "bytes_requested": [7000] * 3,
    "busy_s": [4.6, 5.5, 4.6],
    "hit_ratio": [0, 2 / 7, 0],
    "byte_hit_ratio": [2.5 / 7, 2 / 7, 2.5 / 7],
    "lanes_per_message": [7 / 6, 1, 7 / 6],
    "wait_s": [11.3 / 5, 0.1 / 5, 6.1 / 5],
    "transmit_s": [1.05, 1.08, 1.05],
    "within_window": [0.6, 1, 0.8],
    "utilisation": [3.4 / 20, 3.3 / 20, 3.4 / 20],  # from 10 s to 30 s
    "mean_queue_length": [9.3 / 20, 0.1 / 20, 4.1 / 20],
    "overloaded": [False] * 3,
    "rounds": [6, 5, 6],
    "requests": [7] * 3,
    "rounds_predicted": [6, 5, 0],
    "rounds_verified": [6, 5, 6],
    "files_verified": [7] * 3,
    "saving": [0.2, 0, 0.2],
    "link_saving": [0.9 / 5.5, 0, 0.9 / 5.5],
    "levels": [[1], [2], [1]],
    "sizes": [[2], [1], [2]],
    **{f"{key}_ci95": [None] * 3 for key in ("load", "load_per_request", "latency", "wait")},
}


@pytest.mark.parametrize(
    ("name", "scheme"), [("rounds", "conventional"), ("requests", "clcd-stream")]
)
def test_a_table_is_as_worked_by_hand(by_hand, name, scheme):
    table = rows(getattr(by_hand, name), scheme).drop(columns="scheme")
    expected = ROUNDS if name == "rounds" else REQUESTS
    assert table.to_dict("list") == {key: pytest.approx(column) for key, column in expected.items()}


def test_the_summary_is_as_worked_by_hand(by_hand):
    found = {key: [entry[key] for entry in by_hand.content["schemes"].values()] for key in FIGURES}
    assert found == {key: [pytest.approx(x) for x in values] for key, values in FIGURES.items()}


def test_latencies_leave_out_the_warm_up(by_hand):
    expected = {"mean": 2.27, "p50": 2.85, "p95": 2.93, "p99": 2.946}
    assert by_hand.content["schemes"]["clcd-stream"]["latency_s"] == pytest.approx(expected)


def test_the_facts_of_a_run_are_its_settings(replicated):
    expected = {"clients": 4, "group_size": 4, "files": 20, "cache_files": 5, "file_bytes": 1200}
    expected |= {"cache_bytes": 6000, "named_content": False, "sizes_differ": False}
    expected |= {"arrivals": "poisson", "requests_per_s": 1, "speedup": None, "window_s": 0.5}
    expected |= {"independent_rounds": False, "independent_replications": True}
    expected |= {"plan_applies": False, "merge_repeats": False, "playback_bits_per_s": None}
    expected |= {"link_bits_per_s": 96_000, "link_delay_s": 0.02, "header_bytes": 200}
    expected |= {"lifetime_s": None, "lifetime_is_logged": False, "order": "steps"}
    slow = {"clients": 1, "bits_per_second": 48_000, "loss": 0.1}
    fast = {"clients": 3, "bits_per_second": 96_000, "loss": 0.2}
    expected |= {"tables": "csv", "classes": [slow, fast], "cache_sizes": []}
    assert replicated.content["run"] == expected


def test_with_no_baseline_savings_are_against_sending_every_file(tmp_path):
    entry = replay(tmp_path, keys={"schemes": "clcd-stream"}).content["schemes"]["clcd-stream"]
    assert (entry["saving"], entry["link_saving"]) == pytest.approx((1 - 4 / 7, 1 - 4.6 / 7.7))


@pytest.mark.usefixtures("short_pilots")
def test_coding_alone_is_measured_against_the_same_caches_and_savings_against_lru():
    schemes = ["uncoded-adaptive", "clcd-adaptive", "lru"]
    report = emulator.run(DRAWN | {"placement": {}}, {"schemes": schemes, "rounds": 10})
    sent = report.rounds.groupby("scheme")["load_bytes"].sum()
    alone, in_all = 1 - sent["clcd-adaptive"] / sent[["uncoded-adaptive", "lru"]]
    assert f"Coding alone saves {alone:.1%}:" in " ".join(report.notes)
    assert report.content["schemes"]["clcd-adaptive"]["saving"] == pytest.approx(in_all)


def test_in_lockstep_a_scheme_without_rounds_is_measured_by_the_turn():
    report = emulator.run(DRAWN, {"schemes": ["clcd-stream", "lru"], "rounds": 10})
    loads = report.rounds.groupby("scheme")["load"].sum() / 10
    levels = rows(report.requests, "clcd-stream")["level"]
    stream, lru = report.content["schemes"].values()
    assert stream["mean_load"] == pytest.approx(loads["clcd-stream"])
    assert stream["lower_bound"] == pytest.approx(((1 - levels / 4) / (levels + 1)).sum() / 10)
    assert lru["predicted_rate"] == pytest.approx(loads["lru"])


def test_with_merged_repeats_the_mean_predicted_load_is_for_the_requests_that_were_drawn():
    report = emulator.run(DRAWN, {"requests.merge_repeats": True, "schemes": "uncoded"})
    distinct = report.requests.query("rank > 5").drop_duplicates(["round", "rank"])
    assert report.content["schemes"]["uncoded"]["mean_predicted_load"] == pytest.approx(
        len(distinct) / 60
    )


@pytest.mark.parametrize(
    ("key", "column"), [("mean_load", "load"), ("mean_predicted_load", "predicted_load")]
)
def test_a_mean_of_drawn_rounds_is_that_of_their_table(drawn, key, column):
    assert dict(drawn.summary[key]) == pytest.approx(
        dict(drawn.rounds.groupby("scheme")[column].mean())
    )


def test_in_lockstep_the_link_rests_only_for_the_delay(drawn):
    busy_s = rows(drawn.rounds, "clcd")["busy_s"].sum()
    assert drawn.content["schemes"]["clcd"]["utilisation"] == pytest.approx(
        busy_s / (busy_s + 60 * 0.02)
    )


def test_in_lockstep_there_are_no_figures_of_a_queue(drawn):
    assert drawn.summary[["within_window", "mean_queue_length"]].isna().all(axis=None)


def test_a_round_has_a_lane_for_each_piece_that_is_missing(drawn):
    # Three sub-files are missing at either level, and those of level 1 go in three packets each.
    lanes = rows(drawn.requests, "conventional")["level"].map({2: 3, 1: 9, 0: 1})
    assert rows(drawn.rounds, "conventional")["lanes"].sum() == lanes.sum()


def test_lanes_are_averaged_over_messages(drawn):
    rounds = rows(drawn.rounds, "clcd")
    expected = rounds["lanes"].sum() / rounds["messages"].sum()
    assert drawn.content["schemes"]["clcd"]["lanes_per_message"] == pytest.approx(expected)


def test_with_unequal_sizes_load_is_in_files_of_the_mean_request(tmp_path):
    log = "time,content,bytes\n0,a,1000\n10,a,1000\n20,b,4000\n"
    (tmp_path / "log.csv").write_text(log)
    scenario = {"schemes": ["lru"], "clients": {"count": 1, "cache_size": 1000}}
    scenario["requests"] = {"trace": "log.csv", "size_column": "bytes", "learn": 0}
    entry = emulator.run(scenario).content["schemes"]["lru"]
    expected = {"load_per_request": 2.5 / 3, "hit_ratio": 1 / 3, "byte_hit_ratio": 1 / 6}
    assert {key: entry[key] for key in expected} == pytest.approx(expected)


@pytest.mark.usefixtures("short_pilots")
def test_with_unequal_sizes_and_no_baseline_savings_are_against_all_requested_bytes(tmp_path):
    (tmp_path / "log.csv").write_text("time,content,bytes\n" + "0,a,1000\n1,a,1000\n2,b,4000\n" * 2)
    scenario = {"schemes": ["clcd-stream"], "clients": {"count": 2, "cache_size": 1000}}
    report = emulator.run(scenario | {"requests": {"trace": "log.csv", "size_column": "bytes"}})
    expected = 1 - report.rounds["load_bytes"].sum() / report.requests["bytes"].sum()
    assert report.content["schemes"]["clcd-stream"]["saving"] == pytest.approx(expected)


def test_with_playback_latency_is_the_least_delay_that_never_stalls():
    # Two segments play for 0.25 s each, and arrive after 0.75 s and 1.25 s.
    keys = {"library.playback_rate": 16_000, "library.segment": 0.25, "rounds": 1}
    request = emulator.run(NO_CACHE, keys).requests.iloc[0]
    assert list(request[["wait_s", "transmit_s", "latency_s", "done_s"]]) == pytest.approx(
        [0.25, 0.75, 1, 1.25]
    )


def test_the_load_of_drawn_rounds_is_predicted_by_its_expectation(drawn):
    shares = [POPULARITY[:6].sum(), POPULARITY[6:14].sum(), POPULARITY[14:].sum()]
    counts = [(high, low, 4 - high - low) for high in range(5) for low in range(5 - high)]
    mean = sum(stats.multinomial.pmf(n, 4, shares) * conventional_load(*n) for n in counts)
    assert drawn.content["schemes"]["conventional"]["predicted_rate"] == pytest.approx(mean)


def test_the_bound_of_a_round_is_that_of_the_hardest_order_of_its_clients(drawn):
    def bound(levels):
        orders = permutations(map(int, levels))
        return max(sum(comb(3 - n, t) / comb(4, t) for n, t in enumerate(each)) for each in orders)

    expected = rows(drawn.requests, "conventional").groupby("round")["level"].apply(bound)
    assert list(rows(drawn.rounds, "conventional")["lower_bound"]) == pytest.approx(list(expected))


def test_the_bound_of_drawn_rounds_is_that_of_the_plan(drawn):
    plan = emulator.plan(clients=4, cache=5, files=20, zipf=0.5, levels=[2, 1], sizes=[6, 8])
    assert drawn.content["schemes"]["conventional"]["lower_bound"] == pytest.approx(
        plan.lower_bound
    )


def test_rounding_is_the_share_by_which_the_load_is_off_its_prediction():
    report = emulator.run(DRAWN, {"library.file_size": 7, "rounds": 5, "schemes": "clcd"})
    moved = report.rounds["load"].sum() / report.rounds["predicted_load"].sum() - 1
    assert report.content["schemes"]["clcd"]["rounding"] == pytest.approx(moved) != 0


def test_the_note_on_rounding_names_the_next_size_that_packets_divide():
    notes = emulator.run(DRAWN, {"library.file_size": 7, "rounds": 5, "schemes": "clcd"}).notes
    # A file has 6 sub-files at one level, and 4 at the other.
    assert any(note.endswith("library.file_size = 12 avoids it.") for note in notes)


def test_in_lockstep_the_saving_in_link_time_counts_headers():
    report = emulator.run(DRAWN, {"link.header_bytes": 100, "rounds": 5})
    sent = report.rounds.groupby("scheme")[["load_bytes", "header_bytes"]].sum().sum(axis=1)
    assert dict(report.summary["link_saving"]) == pytest.approx(dict(1 - sent / sent["uncoded"]))


def test_with_caches_that_change_the_interval_of_the_load_is_from_batches():
    report = emulator.run(DRAWN, {"schemes": "lru", "rounds": 20})
    turns = report.requests.sort_values("arrival_s")["round"].notna().to_numpy()
    expected = t_interval(turns.reshape(10, -1).sum(axis=1) / 2)
    assert report.content["schemes"]["lru"]["load_ci95"] == pytest.approx(expected)


def test_with_random_placement_the_interval_of_the_load_is_from_the_replications():
    keys = {"schemes": "decentralized", "rounds": 3, "replications": 3, "placement.packets": 12}
    report = emulator.run(DRAWN, keys)
    expected = t_interval(report.rounds.groupby("replication")["load"].mean())
    assert report.content["schemes"]["decentralized"]["load_ci95"] == pytest.approx(expected)


def test_the_interval_of_drawn_rounds_takes_each_round_as_a_sample(drawn):
    loads = rows(drawn.rounds, "clcd")["load"]
    assert drawn.content["schemes"]["clcd"]["load_ci95"] == pytest.approx(t_interval(loads))


def test_the_interval_of_drawn_rounds_takes_those_of_all_replications():
    report = emulator.run(DRAWN, {"schemes": "clcd", "rounds": 10, "replications": 3})
    expected = t_interval(report.rounds["load"])
    assert report.content["schemes"]["clcd"]["load_ci95"] == pytest.approx(expected)


def test_in_one_replication_the_interval_of_latency_is_from_ten_batches(drawn):
    means = rows(drawn.requests, "clcd")["latency_s"].to_numpy().reshape(10, -1).mean(axis=1)
    assert drawn.content["schemes"]["clcd"]["latency_ci95"] == pytest.approx(t_interval(means))


def test_in_one_replication_savings_are_paired_in_twenty_stretches(drawn):
    loads = [rows(drawn.rounds, name)["load"].to_numpy() for name in ("clcd", "uncoded")]
    expected = paired_interval(*(each.reshape(20, -1).sum(axis=1) for each in loads))
    assert drawn.content["schemes"]["clcd"]["saving_ci95"] == pytest.approx(expected)


def test_partners_share_the_cost_of_a_message_in_the_interval_of_a_saving(by_hand):
    expected = paired_interval([0.3, 0.3, 1.1, 0.6, 0.6, 1.1, 0.6], [0, 1.1, 1.1, 0, 1.1, 1.1, 1.1])
    assert by_hand.content["schemes"]["clcd-stream"]["link_saving_ci95"] == pytest.approx(expected)


@pytest.mark.parametrize(("key", "cost"), [("saving", "load"), ("link_saving", "busy_s")])
def test_savings_are_paired_replication_by_replication(replicated, key, cost):
    costs = replicated.rounds.groupby(["scheme", "replication"])[cost].sum()
    expected = paired_interval(costs["clcd"], costs["uncoded"])
    assert replicated.content["schemes"]["clcd"][f"{key}_ci95"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "table", "column"),
    [
        ("latency", "requests", "latency_s"),
        ("wait", "requests", "wait_s"),
        ("load", "rounds", "load"),
    ],
)
def test_an_interval_is_from_the_means_of_the_replications(replicated, key, table, column):
    measured = rows(getattr(replicated, table), "clcd").query("not warmup")
    means = measured.groupby("replication")[column].mean()
    expected = t_interval(means - means.mean() + measured[column].mean())
    assert replicated.content["schemes"]["clcd"][f"{key}_ci95"] == pytest.approx(expected)


def test_the_interval_of_load_per_request_is_from_the_whole_replications(replicated):
    means = rows(replicated.rounds, "clcd").groupby("replication")["load"].sum() / 160
    found = replicated.content["schemes"]["clcd"]["load_per_request_ci95"]
    assert found == pytest.approx(t_interval(means))


def test_batches_of_load_per_request_count_a_request_where_it_finishes():
    report = emulator.run(DRAWN, POISSON | {"schemes": "clcd-stream", "requests.window": 2})
    edges = np.linspace(0, len(report.rounds), 11).round() + 0.5
    loads, _ = np.histogram(report.rounds["round"], edges, weights=report.rounds["load"])
    finished, _ = np.histogram(report.requests["round"].astype(int), edges)
    means = loads / finished
    expected = t_interval(means - means.mean() + loads.sum() / 160)
    assert report.content["schemes"]["clcd-stream"]["load_per_request_ci95"] == pytest.approx(
        expected
    )


def test_replications_that_come_out_alike_give_no_interval(tmp_path):
    report = replay(tmp_path, keys={"replications": 2, "schemes": "uncoded"})
    assert report.content["schemes"]["uncoded"]["latency_ci95"] is None


def test_replications_of_a_log_do_not_narrow_the_interval_of_a_saving(tmp_path):
    keys = {"replications": 4, "schemes": ["conventional", "uncoded"], "link.loss": 0.05}
    report = replay(tmp_path, keys=keys | {"link.packet_bytes": 50})
    served = report.requests.merge(report.rounds, "left", ["scheme", "replication", "round"])
    served["cost"] = served["busy_s"] / served["requests"]
    costs = served.groupby(["scheme", served["arrival_s"].round(3)])["cost"].sum()
    expected = paired_interval(costs["conventional"], costs["uncoded"])
    assert report.content["schemes"]["conventional"]["link_saving_ci95"] == pytest.approx(expected)


def test_a_round_is_in_the_warm_up_if_it_starts_before_the_first_measured_request(replicated):
    keys = ["scheme", "replication"]
    first = replicated.requests.query("not warmup").groupby(keys)["arrival_s"].min()
    rounds = replicated.rounds.join(first, keys)
    assert list(rounds["warmup"]) == list(rounds["start_s"] < rounds["arrival_s"])


def test_the_prediction_and_the_bound_per_request_cover_the_whole_run(replicated):
    totals = rows(replicated.rounds, "clcd")[["predicted_load", "lower_bound"]].sum()
    found = replicated.summary.loc["clcd", ["predicted_per_request", "lower_bound_per_request"]]
    assert list(found) == pytest.approx(list(totals / 480))


def test_totals_cover_all_replications(replicated):
    rounds, requests = rows(replicated.rounds, "uncoded"), rows(replicated.requests, "uncoded")
    hits = (requests["rank"] <= 5).mean()
    expected = {"rounds": len(rounds), "rounds_predicted": len(rounds), "requests": 480}
    expected |= {"bytes_sent": 1200 * len(rounds), "bytes_requested": 1200 * 480}
    expected |= {"hit_ratio": hits, "byte_hit_ratio": hits}
    expected |= {"floor_per_request": 1 - hits, "ceiling_per_request": 1 - hits}
    expected |= {"rounds_verified": rounds["verified"].sum()}
    expected |= dict(rounds[["busy_s", "repair_bytes"]].sum())
    entry = replicated.content["schemes"]["uncoded"]
    assert {key: entry[key] for key in expected} == pytest.approx(expected)


def test_the_link_and_the_queue_are_averaged_over_all_replications(replicated):
    totals = np.zeros(3)
    for number, requests in rows(replicated.requests, "clcd").groupby("replication"):
        rounds = rows(replicated.rounds, "clcd").query(f"replication == {number}")
        span = requests.query("not warmup")["arrival_s"].agg(["min", "max"])
        busy_s = overlap(rounds["start_s"], rounds["busy_s"], *span)
        queued_s = overlap(requests["arrival_s"], requests["wait_s"], *span)
        totals += busy_s, queued_s, span["max"] - span["min"]
    entry = replicated.content["schemes"]["clcd"]
    assert [entry["utilisation"], entry["mean_queue_length"]] == pytest.approx(
        totals[:2] / totals[2]
    )


def overlap(starts, lengths, first, last):
    return (np.clip(starts + lengths, first, last) - np.clip(starts, first, last)).sum()


@pytest.mark.parametrize(("number", "clients"), [(0, [1]), (1, [2, 3, 4])])
def test_a_class_has_the_figures_of_its_own_clients(replicated, number, clients):
    requests = rows(replicated.requests, "uncoded").query(f"client in {clients}")
    sent = pd.merge(requests[["scheme", "replication", "round"]].dropna(), replicated.rounds)
    latencies = requests.query("not warmup")["latency_s"]
    expected = {"latency_mean_s": latencies.mean(), "latency_p95_s": latencies.quantile(0.95)}
    expected |= dict(sent[["busy_s", "repair_bytes"]].sum())
    assert replicated.content["by_class"]["uncoded"][number] == pytest.approx(expected)


def test_every_message_of_a_round_has_a_header(replicated):
    assert list(replicated.rounds["header_bytes"]) == list(200 * replicated.rounds["messages"])


@pytest.fixture(scope="module")
def repairs():
    """Of messages of ten packets, seven of which are header."""
    keys = {"library.file_size": 300, "link.header_bytes": 700, "link.packet_bytes": 100}
    return emulator.run(NO_CACHE, keys | {"link.loss": 0.2, "rounds": 300}).rounds["repair_bytes"]


def test_repair_makes_up_for_lost_headers_too(repairs):
    assert repairs.mean() == pytest.approx(1000 / 0.8 - 1000, rel=0.15)


def test_repair_comes_in_packets_of_the_message_with_its_header(repairs):
    assert np.gcd.reduce(repairs) == 100


def test_by_deadline_real_bytes_go_to_each_level_and_to_the_root_of_the_other_requests():
    keys = POISSON | {"schemes": "clcd-stream", "rounds": 100, "replications": 2}
    decoded = emulator.run(DRAWN, keys).content["schemes"]["clcd-stream"]["files_verified"]
    assert decoded / 2 == pytest.approx(3 + 397**0.5, abs=1)


def bursts(folder, times, window_s=0):
    (folder / "log.csv").write_text("time,content\n" + "".join(f"{time},a\n" for time in times))
    scenario = NO_CACHE | {"library": {"popularity": {"a": 1}, "file_size": 1000}}
    return emulator.run(scenario, {"requests.trace": "log.csv", "requests.window": window_s})


@pytest.mark.parametrize(("window_s", "limit_s"), [(0, 1), (5, 10)])
def test_a_peak_is_told_by_its_time_its_size_and_its_longest_wait(tmp_path, window_s, limit_s):
    report = bursts(tmp_path, [0] * 3 + [100] * 30 + list(range(200, 300, 10)), window_s)
    peak = f"At {100 + limit_s} s, {29 - limit_s} requests had waited over {limit_s} s, "
    peak += "and the longest wait was 29 s."
    assert report.notes[-1] == f"uncoded: the link is overloaded in a peak. {peak} Raise link.rate."


@pytest.mark.parametrize(("burst", "is_overloaded"), [(14, False), (18, True)])
def test_a_peak_is_overload_beyond_twice_the_root_of_the_requests(tmp_path, burst, is_overloaded):
    report = bursts(tmp_path, [0] * burst + [100 + 10 * n for n in range(49 - burst)])
    assert report.content["schemes"]["uncoded"]["overloaded"] == is_overloaded


@pytest.mark.parametrize(("late", "is_overloaded"), [(95, False), (105, True)])
def test_a_peak_is_overload_if_over_a_twentieth_are_late(tmp_path, late, is_overloaded):
    report = bursts(tmp_path, [0] * (late + 2) + [200 + 2 * n for n in range(1998 - late)])
    assert report.content["schemes"]["uncoded"]["overloaded"] == is_overloaded


def test_a_link_with_more_work_than_time_has_fallen_behind(tmp_path):
    assert "The queue kept growing" in bursts(tmp_path, np.arange(20) / 2).notes[-1]
