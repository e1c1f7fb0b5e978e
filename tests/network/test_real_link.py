from math import comb
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import emulator
from emulator.audit.repair import RepairCheck
from emulator.coding.repair import Repairs
from emulator.delivery.interface import Reception, Transmission
from emulator.delivery.rounds.round_transmission import RoundTransmission
from emulator.network.channel import UnevenChannel
from emulator.workload.client_classes import ClientClasses
from tests.caches.test_changing_caches import logged, write_log
from tests.network.test_faults import wrap
from tests.schemes.test_stream import BOTH, FAST


def one_level(clients, level, size, **keys):
    scenario = {
        "schemes": ["conventional"],
        "rounds": 1,
        "library": {"files": clients, "file_size": size},
        "clients": {"count": clients, "cache_files": level},
        "placement": {"levels": [level], "sizes": [clients]},
        "requests": {"demand": list(range(1, clients + 1))},
    }
    return emulator.run(scenario, keys)


@pytest.mark.parametrize("level", [1, 2, 4])
def test_the_time_of_a_round_with_unequal_rates(level):
    rates, size = [5e6, 1e6, 40e6, 2e6, 2e6, 100e6], 6000
    report = one_level(6, level, size, **{"link.client_rates": rates})
    terms = (comb(6 - k, level) / comb(6, level) / r for k, r in enumerate(sorted(rates), start=1))
    assert report.rounds["busy_s"].item() == pytest.approx(8 * size * sum(terms), rel=1e-12)
    by_class = report.content["by_class"]["conventional"]
    assert by_class[1]["busy_s"] == pytest.approx(8 * size * (6 - level) / 6 / 1e6)
    latencies = [each["latency_mean_s"] for each in by_class]
    assert latencies == pytest.approx(report.requests["latency_s"].tolist())


def mean_packets(packets, losses):
    sent = np.arange(3 * packets + 3000)
    return (1 - np.prod([binom.sf(packets - 1, sent, 1 - loss) for loss in losses], axis=0)).sum()


@pytest.mark.parametrize(("packets", "mean"), [(1, 1.304031), (100, 114.1225)])
def test_repair_agrees_with_its_formula(packets, mean):
    assert mean_packets(packets, [0.1] * 3) == pytest.approx(mean, rel=1e-6)
    keys = {"link.loss": "10%", "rounds": 2000, "verify": "first"}
    rounds = one_level(3, 2, 3 * 1400 * packets, **keys).rounds  # one message, for all three
    sent = packets + rounds["repair_bytes"] / 1400
    assert abs(sent.mean() - mean) < 1.96 * sent.sem()
    assert (rounds["load"] == rounds["predicted_load"]).all()
    assert np.allclose(rounds["busy_s"], sent * 1400 * 8 / 100e6)


@pytest.mark.long
@pytest.mark.parametrize("receivers", [((0.95, 1),), ((0.01, 500), (0.5, 1)), ((1e-4, 900),)])
def test_the_quantiles_of_repair_have_the_right_mean(receivers):
    chances = (np.arange(4000) + 0.5) / 4000
    mean = 7 + np.mean(list(map(Repairs(7, receivers).quantile, chances)))
    losses = [loss for loss, count in receivers for _ in range(count)]
    assert mean == pytest.approx(mean_packets(7, losses), rel=1e-3)


def test_plain_caching_sends_to_each_client_at_its_own_rate():
    keys = {"schemes": ["uncoded", "lru"], "rounds": 30, "library.file_size": 1000}
    report = emulator.run("poisson", keys | {"link.client_rates": [1e6] + [8e6] * 6})
    misses = report.requests.query("level == 0")
    seconds = (8000 / np.where(misses["client"] == 1, 1e6, 8e6), misses["scheme"])
    expected = pd.Series(*seconds).groupby("scheme").sum().to_dict()
    assert report.summary["busy_s"].to_dict() == pytest.approx(expected)


def test_a_copy_for_the_caches_reaches_the_slowest_and_must_be_worth_that(tmp_path):
    users = ["a", "b", "c", "d"]  # the first one is slow
    asked = [("d", "once"), *[("c", "often")] * 12, *((user, "often") for user in users)]
    write_log(tmp_path / "log", [(100 * n, *row, 1000) for n, row in enumerate(asked)])
    keys = {"clients.count": 4, "link.client_rates": "10%,100%", "link.client_shares": "25%,75%"}
    busy_s = logged("log", ["uncoded-adaptive"], 5000, **keys).rounds["busy_s"].tolist()
    assert busy_s == [1] * (len(busy_s) - 1) + [10]
    assert 3 < len(busy_s) < 13


@pytest.mark.long
def test_partners_are_chosen_with_rates_in_mind():
    keys = {"clients.count": 1000, "requests.rate": 0.1, "requests.window": 0.5, "rounds": 12}
    keys |= {"link.client_rates": "10%,20%,50%,100%", "verify": "none"}
    report = emulator.run("poisson", FAST | BOTH | keys)
    assert report.summary["link_saving"]["clcd-stream"] > 0.20
    assert "no request a partner slower than itself" in report.notes[1]


@pytest.mark.parametrize("line", ["crowd --set rounds=1", "example1"])
def test_a_message_that_is_too_fast_for_one_receiver(clcd, monkeypatch, short_pilots, line):
    def forget_the_slow_class(audience, channel, receivers):
        others = receivers >> 20 << 20
        return channel._work_out_audience(others) if 0 < others < receivers else audience

    wrap(monkeypatch, UnevenChannel, "_work_out_audience", forget_the_slow_class)
    result = clcd(f"run {line} --set link.client_rates=50%,100%")
    assert (result.status, "its slowest receiver takes" in result.err) == (1, True)


def test_a_copy_for_all_caches_at_the_asker_s_rate(clcd, monkeypatch, short_pilots):
    def only_the_asker(reception, sent):
        return Reception(
            reception.offsets, {part.request.client: part.lanes for part in sent.parts}
        )

    wrap(monkeypatch, Transmission, "reception", only_the_asker)
    keys = "--set schemes=uncoded-adaptive --set requests.learn=0 --set link.client_rates=90%,100%"
    result = clcd(f"run poisson --set rounds=100 {keys}")
    assert result.status == 1
    assert "but it was not sent to them all" in result.err


def test_a_partner_that_the_link_leaves_out(clcd, monkeypatch, short_pilots):
    def without_the_slow(reception, _):
        fast = {client: lanes for client, lanes in reception.needed_by.items() if client > 0}
        return reception._replace(needed_by=fast or reception.needed_by)

    wrap(monkeypatch, Transmission, "reception", without_the_slow)
    keys = "--set link.client_rates=50%,100% --set link.client_shares=1/7,6/7 --set rounds=30"
    fixed = "--set schemes=clcd-stream --set placement.levels=2 --set placement.sizes=700"
    result = clcd(f"run poisson {keys} {fixed} --set requests.window=5s")
    assert result.status == 1
    assert "its slowest receiver takes" in result.err


def test_a_round_that_sends_a_slow_client_s_earlier_messages_too_fast(monkeypatch):
    def only_the_last(reception, _):
        return reception._replace(needed_by={k: own[-1:] for k, own in reception.needed_by.items()})

    wrap(monkeypatch, RoundTransmission, "reception", only_the_last)
    with pytest.raises(emulator.CheckFailed, match="its slowest receiver takes"):
        one_level(3, 1, 3000, **{"link.client_rates": "50%,100%", "verify": "sample"})


@pytest.mark.parametrize("factor", [0, 0.9, 1.1])
def test_repair_that_does_not_fit_the_loss(monkeypatch, factor):
    wrap(monkeypatch, Repairs, "quantile", lambda repairs, *_: round(factor * repairs))
    with pytest.raises(emulator.CheckFailed, match="bytes of repair, but its receivers' loss"):
        one_level(3, 2, 3 * 1400 * 300, **{"link.loss": "10%", "rounds": 400, "verify": "none"})


def test_repair_for_only_one_of_the_receivers(monkeypatch):
    wrap(monkeypatch, ClientClasses, "losses", lambda losses, *_: ((losses[0][0], 1),))
    with pytest.raises(emulator.CheckFailed, match="bytes of repair"):
        one_level(3, 2, 3 * 1400, **{"link.loss": "10%", "rounds": 3000, "verify": "none"})


@pytest.mark.parametrize(
    ("packets", "losses"), [(1, [0.001]), (1, [0.95] * 3), (40, [0.02, 0.3]), (9000, [0.1] * 5)]
)
def test_the_auditor_s_mean_of_repair_is_that_of_the_formula(packets, losses):
    classes = [SimpleNamespace(loss=loss) for loss in losses]
    check = RepairCheck(SimpleNamespace(classes=classes))
    least, most, _ = check._moments(np.array([packets]), np.ones((1, len(losses)), int))
    mean = mean_packets(packets, losses) - packets
    assert least.item() - 1e-9 <= mean <= most.item() + 1e-9
    assert most.item() - least.item() <= 0.5 * mean


def test_caches_that_hold_everything_need_no_choice_of_partners(short_pilots):
    keys = {"clients.cache_files": "100%", "placement.levels": [7, 1], "rounds": 1}
    assert emulator.run("satellite", keys).summary["bytes_sent"].tolist() == [0, 0]


SCHEMES = ["clcd", "uncoded", "decentralized", "clcd-stream", "clcd-adaptive", "lru"]


@st.composite
def scenarios(draw):
    scheme = draw(st.sampled_from(SCHEMES))
    keys = {"schemes": scheme, "seed": draw(st.integers(0, 99)), "rounds": 5, "verify": "all"}
    keys |= {"library.files": 12, "library.file_size": 4200, "clients.cache_files": 4}
    keys |= {"clients.count": draw(st.integers(2, 7)), "clients.group_size": 4}
    keys |= {"requests.merge_repeats": draw(st.booleans()), "placement.packets": 12}
    keys |= {"link.header_bytes": draw(st.sampled_from([0, 30])), "link.rate": "1 Mbit/s"}
    if draw(st.booleans()):
        keys |= {"requests.arrivals": "poisson", "requests.rate": 3, "requests.window": 0.5}
    if scheme == "clcd-stream":
        keys |= {"placement.levels": [1], "placement.sizes": [8]}
    if scheme in SCHEMES[3:]:
        keys |= {"requests.learn": 0}
        if draw(st.booleans()):
            keys |= {"library.playback_rate": 33_600, "library.segment": 0.5}
    return keys


@pytest.mark.long
@settings(max_examples=40)
@given(
    scenarios(),
    st.lists(
        st.tuples(st.sampled_from(["5%", "40%", "100%"]), st.sampled_from([0, 0.02, 0.6])),
        min_size=1,
        max_size=4,
    ),
)
def test_every_request_is_complete_on_any_link(keys, classes):
    rates, losses = map(list, zip(*classes, strict=True))
    report = emulator.run("zipf", keys | {"link.client_rates": rates, "link.loss": losses})
    entry = report.summary.iloc[0]
    assert entry["files_verified"] == entry["requests"] == 5 * keys["clients.count"]
    assert any(losses) or entry["repair_bytes"] == 0


@pytest.mark.long
@settings(max_examples=15)
@given(scenarios(), st.integers(1, 4))
def test_equal_rates_without_loss_give_the_ideal_links_tables(keys, classes):
    ideal = emulator.run("zipf", keys)
    keys |= {"link.client_rates": ["100%"] * classes, "link.loss": 0}
    equal = emulator.run("zipf", keys)
    with pytest.MonkeyPatch.context() as patch:  # and so does timing each message on its own
        patch.setattr(ClientClasses, "is_ideal", lambda _: False)
        one_by_one = emulator.run("zipf", keys)
    for table in ("rounds", "requests"):
        assert getattr(equal, table).equals(getattr(ideal, table))
    assert one_by_one.rounds["load_bytes"].equals(ideal.rounds["load_bytes"])
    done_s = [np.sort(report.requests["done_s"]) for report in (one_by_one, ideal)]
    assert np.allclose(*done_s, rtol=1e-9)


def test_a_plug_in_on_a_real_link_in_a_sweep(tutorial):
    keys = {"schemes": ["my_scheme.py:Pairs", "uncoded"], "rounds": 5, "library.file_size": 2100}
    table = emulator.sweep("zipf", {"link.client_rates": [["100%"], ["10%", "100%"]]}, keys)
    even, uneven = table[table["scheme"] != "uncoded"].itertuples()
    assert (even.link_saving, even.saving) == pytest.approx((uneven.saving,) * 2)
    assert uneven.link_saving < uneven.saving
    assert "saving" in emulator.sweep_figures(table)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("link.client_shares=10%,20%,30%,50%", "add up to 110%"),
        ("link.client_shares=50%,50%", "client_rates has 4 and link.client_shares has 2"),
        ("link.loss=1%,2%", "different lengths"),
        ("link.client_rates=1Gbit/s,10%", "above link.rate"),
        ("link.client_rates=101%", "above link.rate"),
        ("link.client_rates=0%", "must be above 0"),
        ("link.client_rates=0.5,1", 'Write a share as "50%"'),
        ("link.client_rates=" + ",".join(["50%"] * 17), "at most 16 classes"),
        ("link.loss=-1%", "cannot be negative"),
        ("link.loss=96%", "between 0 and 95%"),
        ("link.packet_bytes=0", "whole number of bytes"),
    ],
)
def test_refusals(clcd, setting, message):
    result = clcd(f"run satellite --set {setting}")
    assert (result.status, message in result.err) == (2, True)
