"""Each fault is put in on purpose, and a run with default settings must exit with 1."""

from dataclasses import replace

import pytest

from emulator.caches.adaptive import AdaptiveCache, AdaptiveCaches
from emulator.caches.by_type import TypeCache
from emulator.caches.placed import PlacedCache
from emulator.caches.private import PrivateCache
from emulator.caches.room import PrivateRoom
from emulator.coding import codec
from emulator.delivery.deadline import queues
from emulator.delivery.deadline.delivery import DeadlineDelivery
from emulator.delivery.deadline.type_sets import TypeSets
from emulator.delivery.rounds.batching import BatchedRounds
from emulator.delivery.rounds.scheduler import Scheduler, Template
from emulator.network.channel import IdealChannel
from emulator.schemes import clcd_stream, registry, uncoded

STREAM = (
    "run poisson --set schemes=clcd-stream --set placement.levels=2,1 --set placement.sizes=480,520"
)
ZIPF = "run zipf --set schemes=clcd --set verify="


def wrap(monkeypatch, owner, name, spoil):
    """`spoil` gets the result and then the arguments, and returns the spoilt result."""
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: spoil(right(*given), *given))


@pytest.mark.parametrize("verify", ["", "none"])
def test_a_key_that_is_too_coarse(clcd, monkeypatch, verify):
    def forget_the_lower_level(form, *_):
        return tuple(band == 1 for band in form[0]), form[1]

    wrap(monkeypatch, Scheduler, "_standard_form", forget_the_lower_level)
    result = clcd(ZIPF + verify)
    assert result.status == 1
    assert ("the formula predicts" if verify else "client") in result.err


@pytest.mark.parametrize("seed", range(5))
def test_a_relabelling_that_is_wrong_for_half_the_orders(clcd, monkeypatch, seed):
    right = Template.relabel

    def relabel(template, names):
        is_odd = sum(a > b for i, a in enumerate(names) for b in names[i:]) % 2
        return right(template, [names[-1], *names[1:-1], names[0]] if is_odd else names)

    monkeypatch.setattr(Template, "relabel", relabel)
    assert clcd(f"{ZIPF} --set seed={seed}").status == 1


def test_finish_times_that_are_not_relabelled(clcd, monkeypatch):
    def undo(lengths, _, names):
        awaited = [row._replace(place=names.index(row.place)) for row in lengths.awaited]
        return lengths._replace(awaited=awaited)

    wrap(monkeypatch, Template, "lengths", undo)
    result = clcd(ZIPF)
    assert result.status == 1
    assert "but the last message that it used arrived at" in result.err


def flip_a_bit(payload, *_):
    payload.data[len(payload.data) // 2] ^= 0x10
    return payload


def drop_a_message(payload, *_):
    return payload._replace(data=payload.data[50_000:])


@pytest.mark.parametrize(
    ("fault", "message"), [(flip_a_bit, "wrong byte"), (drop_a_message, "received")]
)
def test_spoilt_bytes(clcd, monkeypatch, tmp_path, fault, message):
    wrap(monkeypatch, codec, "encode", fault)
    result = clcd("run example1")
    assert result.status == 1
    assert message in result.err
    assert not (tmp_path / "reports" / "example1").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{first: [second - 1],", "{first: [second - 1, first - 1],", "in its cache"),
        ("clients, messages)", "clients, messages[:-1])", "lacks packet"),
        ("+ uncached", "+ 1", "the link carried 3 files, but the formula predicts 4"),
    ],
)
def test_a_faulty_scheme(clcd, tutorial, old, new, message):
    tutorial.write_text(tutorial.read_text().replace(old, new))
    result = clcd("run zipf --set schemes=my_scheme.py:Pairs --set rounds=2")
    assert result.status == 1
    assert message in result.err


def test_a_partner_that_the_others_do_not_cache(clcd, monkeypatch):
    def forget_the_others(group, sets, due_type, _):
        return [(partner, sets.supersets[1 << due_type]) for partner, _ in group]

    wrap(monkeypatch, TypeSets, "_group", forget_the_others)
    monkeypatch.setattr(queues, "type_sets", TypeSets)
    result = clcd(STREAM)
    assert (result.status, "cannot decode" in result.err) == (1, True)


def test_one_lost_piece_in_a_run_without_real_bytes(clcd, monkeypatch):
    def lose(sent, *_):
        if sent.parts[0].request.number > 500 and len(sent.parts[0].lanes) > 1 and not lost:
            lost.extend([sent.parts[0].starts.pop(0), sent.parts[0].stops.pop(0)])
        return sent

    lost = []
    wrap(monkeypatch, DeadlineDelivery, "take", lose)
    result = clcd(f"{STREAM} --set verify=none")
    assert (result.status, f"lacks bytes {lost[0]} to" in result.err) == (1, True)


def test_a_flipped_bit_in_a_stream(clcd, monkeypatch):
    wrap(monkeypatch, codec, "encode", flip_a_bit)
    result = clcd(STREAM)
    assert (result.status, "wrong byte" in result.err) == (1, True)


@pytest.mark.parametrize("factor", [0.5, 3])
def test_a_load_outside_the_floor_and_the_ceiling(clcd, monkeypatch, factor):
    def miscount(sent, *_):
        for each in (sent, *sent.parts):
            each.payload_bytes = int(factor * each.payload_bytes)
        return sent

    wrap(monkeypatch, DeadlineDelivery, "take", miscount)
    result = clcd(f"{STREAM} --set verify=none --set rounds=100")
    assert (result.status, "outside the floor" in result.err) == (1, True)


def fails_with(clcd, scheme, message, keys=""):
    result = clcd(f"run poisson --set schemes={scheme} --set rounds=100 {keys}")
    return result.status == 1 and message in result.err


@pytest.mark.parametrize(("module", "scheme"), [(uncoded, "uncoded"), (clcd_stream, "clcd-stream")])
def test_a_fixed_cache_filled_to_twice_its_size(clcd, monkeypatch, module, scheme):
    right = module.fill
    monkeypatch.setattr(module, "fill", lambda w, s, room, *rest: right(w, s, 2 * room, *rest))
    assert fails_with(clcd, scheme, "overfull")


def test_a_placement_of_twice_the_cache(clcd, monkeypatch):
    def create(name, setting):
        return right(name, replace(setting, cache_files=2 * setting.cache_files))

    right = registry.create
    monkeypatch.setattr(registry, "create", create)
    assert fails_with(clcd, "clcd", "overfull")


@pytest.mark.parametrize(
    ("factor", "keys", "message"),
    [
        (2, "", "was a hit, where an LRU cache"),
        (2, "--set requests.learn=0 --set clients.cache_files=9", "was a hit, where an LRU cache"),
        (0.5, "--set requests.learn=0 --set clients.cache_files=9", "was a miss, where an LRU"),
    ],
)
def test_an_lru_cache_of_the_wrong_size(clcd, monkeypatch, factor, keys, message):
    def make(room, given, client):
        right(room, replace(given, cache_bytes=factor * given.cache_bytes), client)

    right = PrivateRoom.__init__
    monkeypatch.setattr(PrivateRoom, "__init__", make)
    assert fails_with(clcd, "lru", message, keys)


@pytest.mark.parametrize("lacking", [1, 1000])
@pytest.mark.parametrize(
    ("cache", "scheme"), [(PrivateCache, "lru"), (TypeCache, "uncoded"), (PlacedCache, "clcd")]
)
def test_a_hit_whose_cache_lacks_the_end_of_the_file(clcd, monkeypatch, cache, scheme, lacking):
    keys = "--set verify=all --set library.files=5 --set clients.cache_files=100%"
    keys += " --set library.file_size=1000"
    wrap(monkeypatch, cache, "held", lambda held, *_: held - [0, lacking])
    assert fails_with(clcd, scheme, "lacks", keys)


def test_a_file_demoted_while_a_request_counts_on_it(clcd, monkeypatch):
    def without_counting(caches, file, level, cache_type):
        return caches.cutting.holding(caches.sizes.item(file), level, cache_type)

    monkeypatch.setattr(AdaptiveCaches, "holding_for_request", without_counting)
    monkeypatch.setattr(AdaptiveCaches, "release", lambda *_: None)
    keys = "--set requests.learn=0 --set library.files=60 --set clients.cache_files=9"
    assert fails_with(clcd, "clcd-adaptive", "still counted on", f"{keys} --set verify=none")
    assert fails_with(clcd, "clcd-adaptive", "", keys)


def test_a_cache_that_gains_unheard_bytes(clcd, monkeypatch):
    def keep_at_once(found, cache, file, *_):
        if copy := cache.incoming_copy(file):
            for _ in copy.keepers:
                cache.keep(copy)
        return found

    wrap(monkeypatch, AdaptiveCache, "look_up", keep_at_once)
    assert fails_with(clcd, "clcd-adaptive", "has not heard", "--set requests.learn=0")


def test_a_changing_cache_that_overflows(clcd, monkeypatch):
    monkeypatch.setattr(AdaptiveCaches, "_make_room", lambda *_: True)
    keys = "--set requests.learn=0 --set clients.cache_files=3"
    assert fails_with(clcd, "clcd-adaptive", "overfull", keys)


@pytest.mark.parametrize("scheme", ["clcd", "clcd-stream"])
def test_one_header_for_a_whole_transmission(clcd, monkeypatch, scheme):
    right = IdealChannel.seconds
    monkeypatch.setattr(IdealChannel, "seconds", lambda own, n, size: right(own, min(n, 1), size))
    assert fails_with(clcd, scheme, "with their headers take", "--set link.header_bytes=40")


@pytest.mark.parametrize(
    ("delivery", "line"),
    [
        (BatchedRounds, "run poisson --set schemes=clcd --set rounds=100"),
        (DeadlineDelivery, "run poisson --set schemes=clcd-stream --set rounds=50"),
        (DeadlineDelivery, "run video --set placement.levels=1 --set placement.sizes=1000"),
    ],
)
def test_a_window_twice_as_long(clcd, monkeypatch, delivery, line):
    def lengthen(_, made, *given):
        made._window_s *= 2

    wrap(monkeypatch, delivery, "__init__", lengthen)
    result = clcd(line.replace("video", "video --set rounds=1"))
    assert (result.status, "but the link rested until" in result.err) == (1, True)
