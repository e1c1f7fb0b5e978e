"""Each fault is put in on purpose, and a run with default settings must exit with 1."""

import pytest
from emulator.network.records import Records

from emulator.coding import codec
from emulator.delivery.deadline import queues
from emulator.delivery.deadline.delivery import DeadlineDelivery
from emulator.delivery.deadline.queues import SetIndex
from emulator.delivery.rounds.scheduler import Scheduler, Template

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
    def undo(sizes, _, names):
        return sizes._replace(awaited=[[*row, names.index(k)] for *row, k in sizes.awaited])

    wrap(monkeypatch, Template, "sizes", undo)
    result = clcd(ZIPF)
    assert result.status == 1
    assert "but the last message that it used arrived at" in result.err


def flip_a_bit(cargo, *_):
    cargo.payload[len(cargo.payload) // 2] ^= 0x10
    return cargo


def drop_a_message(cargo, *_):
    return cargo._replace(payload=cargo.payload[50_000:])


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


def test_a_rider_that_the_others_do_not_cache(clcd, monkeypatch):
    def forget_the_others(seats, index, opener, _):
        return [(rider, index.supersets[1 << opener]) for rider, _ in seats]

    wrap(monkeypatch, SetIndex, "_seats", forget_the_others)
    monkeypatch.setattr(queues, "_index", SetIndex)
    result = clcd(STREAM)
    assert (result.status, "cannot decode" in result.err) == (1, True)


def test_one_lost_piece_in_a_run_without_real_bytes(clcd, monkeypatch):
    def lose(sent, *_):
        if sent.parts[0].request.number > 500 and len(sent.parts[0].lanes) > 1 and not lost:
            lost.append(sent.parts[0].lanes.pop(0))
        return sent

    lost = []
    wrap(monkeypatch, DeadlineDelivery, "take", lose)
    result = clcd(f"{STREAM} --set verify=none")
    assert (result.status, f"lacks bytes {lost[0][1]} to" in result.err) == (1, True)


def test_a_flipped_bit_in_a_stream(clcd, monkeypatch):
    wrap(monkeypatch, codec, "encode", flip_a_bit)
    result = clcd(STREAM)
    assert (result.status, "wrong byte" in result.err) == (1, True)


@pytest.mark.parametrize("factor", [0.5, 3])
def test_a_load_outside_the_floor_and_the_ceiling(clcd, monkeypatch, factor):
    def miscount(records, number, start, end, busy, sent, queued):
        sent.payload_bytes = int(factor * sent.payload_bytes)
        right(records, number, start, end, busy, sent, queued)

    right = Records.note_round
    monkeypatch.setattr(Records, "note_round", miscount)
    result = clcd(f"{STREAM} --set verify=none --set rounds=100")
    assert (result.status, "outside the floor" in result.err) == (1, True)
