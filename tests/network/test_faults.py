"""Each fault is put in on purpose, and a run with default settings must exit with 1."""

import pytest

from emulator.coding import codec
from emulator.delivery.rounds.scheduler import Scheduler, Template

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
    cargo.payload[123_456] ^= 0x10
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
