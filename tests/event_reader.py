"""A reader of events.jsonl that shares no code with the emulator. A set of bytes is a bit mask."""

import json
from collections import defaultdict
from itertools import groupby
from types import SimpleNamespace


def mask(ranges):
    total = 0
    for start, stop in ranges:
        assert 0 <= start < stop
        total |= (1 << stop) - (1 << start)
    return total


def replay(path, cache_bytes=None):
    """Check each scheme and replication. Returns the bytes that each scheme sent."""
    with open(path, encoding="utf-8") as lines:
        sent = defaultdict(int)
        for (scheme, _), events in groupby(map(json.loads, lines), _labels):
            sent[scheme] += _replay_one(events, cache_bytes)
    return dict(sent)


def _labels(event):
    return event["scheme"], event["replication"]


def _replay_one(events, cache_bytes):
    holds, heard = defaultdict(lambda: defaultdict(int)), defaultdict(int)
    used, requests, sent, now = defaultdict(int), {}, 0, 0
    for event in events:
        assert event["time_s"] >= now, "out of order"
        now = event["time_s"]
        if event["event"] == "cache":
            file = event["file"]
            for cache_type, held in enumerate(map(mask, event["holds"]), start=1):
                before = holds[file][cache_type]
                assert not requests or not held & ~before & ~heard[file], "gained unheard bytes"
                used[cache_type] += held.bit_count() - before.bit_count()
                assert cache_bytes is None or used[cache_type] <= cache_bytes, "overfull"
                holds[file][cache_type] = held
        elif event["event"] == "request":
            lacks = (1 << event["bytes"]) - 1 & ~holds[event["file"]][event["cache_type"]]
            requests[event["request"]] = SimpleNamespace(**event, lacks=lacks, got=0)
        else:
            lanes = [(requests[lane["request"]], mask(lane["ranges"])) for lane in event["lanes"]]
            terms = {(request.file, part) for request, part in lanes}  # merged repeats are one
            assert len({part.bit_count() for _, part in terms}) == 1, "a padded lane"
            for request, part in lanes:
                for file, other in terms - {(request.file, part)}:
                    assert not other & ~holds[file][request.cache_type], "not decodable"
                assert not part & request.got, "sent twice"
                assert len(terms) == 1 or not part & ~request.lacks, "coded, though cached"
                request.lacks, request.got = request.lacks & ~part, request.got | part
            if len(terms) == 1:
                heard[request.file] |= part
            sent += part.bit_count()
    assert requests
    assert not any(request.lacks for request in requests.values()), "incomplete"
    return sent
