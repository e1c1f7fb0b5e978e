"""Any line with a time stamp and a quoted request: web servers, load balancers, object stores.

Its columns are its words. Whatever stands in quotation marks or brackets is one word, and so is a
list of addresses, or a date with its time.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.columns import Columns, is_address, is_server_address, is_site, is_stamp
from emulator.readers.formats.layout import LineLayout
from emulator.readers.text import Text

_QUOTED, _BRACKETED = r'(?:[^"\\]|\\.)*', r"[^\]]*"
_DATED = r"(?:\d{4}[-/]\d\d[-/]\d\d|[A-Z][a-z]{2} +\d\d?) \d\d:\d\d:[^ ]+"
_WORD = re.compile(
    rf'"{_QUOTED}"(?!\S)|\[{_BRACKETED}\](?!\S)|{_DATED}|\S*[^\s,](?:, \S*[^\s,])*|\S+'
)
_REQUEST = re.compile(r'"[A-Z]{3,} [^\s"].*"')
_S3_OPERATION = re.compile(r"(?:REST|WEBSITE)\.")
_LOW_PORT = re.compile(r"(?:\.\d+|\]):\d{1,4}(?:,|$)")
_OWN_PORT = re.compile(r":(?!(?:80|443)$)\d+$")
_ENVOY_QUOTED = 5  # forwarded-for, user agent, request id, site and upstream server
_TIMERS = re.compile(r"(?:[-+]?\d+/){4}[-+]?\d+")


class Places(NamedTuple):
    """Which word of a line is what."""

    time: int
    request: int
    client: int | None
    vhost: int | None
    status: int | None
    bytes: int | None


class WebLog(LineLayout):
    kind = "a web server log"

    def __init__(self, text: Text, lines: list[str]) -> None:
        self.text = text.blocks()
        found = [
            (places, words) for words in map(_WORD.findall, lines) if (places := places_of(words))
        ]
        self._places = Counter(places for places, _ in found).most_common(1)[0][0]
        usual = [words for places, words in found if places == self._places]
        self._shapes = [_shape(word) for word in usual[0]]
        names = [""] * max(map(len, usual))
        for name, place in self._places._asdict().items():
            if place is not None:
                names[place] = name
        self.columns = Columns(text.name, len(names), names, [list(map(_bare, w)) for w in usual])

    def read_regular(self, text: bytes, wanted: Sequence[int]) -> list[pa.Array] | None:
        """One pattern, for lines whose words are shaped as the usual ones are."""
        shapes = self._shapes[: max(*wanted, self._places.request, self._places.time) + 1]
        if max(wanted) >= len(shapes):
            return None
        shapes[self._places.request] = ('"', r'[A-Z]{3,} (?:[^"\\]|\\.)+', '"')
        words = (
            f"{before}({f'?P<c{place}>' if place in wanted else '?:'}{body}){after}"
            for place, (before, body, after) in enumerate(shapes)
        )
        lines = pc.split_pattern(pa.array([text[:-1]], pa.binary()), "\n").values
        found = pc.extract_regex(lines, "^" + " +".join(words) + "(?: |$)")
        cells = [found.field(f"c{place}").view(pa.string()) for place in wanted]
        if not found.null_count:
            return cells
        is_odd = found.is_null()
        odd = [
            self._row(line.decode()) for line in lines.filter(is_odd).to_pylist() if line.strip()
        ]
        if len(odd) < found.null_count:
            return None
        mended = ([row[place] if place < len(row) else "" for row in odd] for place in wanted)
        return [
            pc.replace_with_mask(c, is_odd, pa.array(m)) for c, m in zip(cells, mended, strict=True)
        ]

    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        return ((index, self._row(line)) for index, line in enumerate(lines) if line.strip())

    def _row(self, line: str) -> list[str]:
        """A line with more or fewer words before its request is laid out as the usual ones are."""
        words, usual = _WORD.findall(line), self._places
        if (places := places_of(words)) is None:
            return []
        row = (words + [""] * usual.request)[: usual.request] + words[places.request :]
        row += [""] * self.columns.width
        for place, own in zip(usual, places, strict=True):
            if place is not None:
                row[place] = (
                    words[own] if own is not None else row[place] * (places[:2] == usual[:2])
                )
        return list(map(_bare, row))


def fits(line: str) -> bool:
    return '"' in line and places_of(_WORD.findall(line)) is not None


def places_of(words: list[str]) -> Places | None:
    request = next((n for n, word in enumerate(words) if _REQUEST.fullmatch(word)), None)
    if request is None or words[request - 1] == "request:":  # that is nginx's error log
        return None
    bare = list(map(_bare, words))
    stamps = [n for n, word in enumerate(bare) if is_stamp(word)]
    if not stamps:
        return None
    # A syslog prefix has a stamp too. The server's own is in brackets, or nearer to the request.
    time = max(stamps, key=lambda n: (words[n][0] == "[", n < request, -abs(n - request)))
    client, site = _client_and_site(words, bare, time, request)
    return Places(time, request, client, site, *_status_and_bytes(bare, time, request))


def _client_and_site(
    words: list[str], bare: list[str], time: int, request: int
) -> tuple[int | None, int | None]:
    if (forwarded := _envoy_headers(words, time, request)) is not None:
        peer = forwarded + 8  # Istio adds it
        if not is_address(bare[forwarded]) and peer < len(bare) and is_address(bare[peer]):
            return peer, forwarded + 3
        return forwarded, forwarded + 3
    is_common = words[time][0] == "[" and time == request - 1 and time >= 3
    client = _client(bare, time, request, is_common)
    if time > 0 and _S3_OPERATION.match(bare[request - 2]):
        return client, time - 1  # the bucket
    # Neither a user such as jo.smith nor the machine in a syslog prefix is a site.
    others = {client, time - 1 if is_common else None}
    others |= {n + 1 for n in range(request) if n != time and is_stamp(bare[n])}
    others |= {n - 1 for n in range(request) if bare[n].endswith(":")}
    # After the request, a name with a port of its own is the upstream server's.
    others |= {n for n in range(request, len(bare)) if _OWN_PORT.search(bare[n])}
    sites = (n for n, word in enumerate(bare) if n not in others and is_site(word))
    return client, next(sites, None)


def _envoy_headers(words: list[str], time: int, request: int) -> int | None:
    """Where the quoted words that end Envoy's default line begin."""
    if (time, request) != (0, 1):
        return None
    for place in range(request + 7, len(words) - _ENVOY_QUOTED + 1):
        if all(word[0] == '"' for word in words[place : place + _ENVOY_QUOTED]):
            return place
    return None


def _client(words: list[str], time: int, request: int, is_common: bool) -> int | None:
    def is_client(place: int) -> bool:
        """After the request, an address with a low port is the upstream server's."""
        word = words[place]
        is_upstream = is_server_address(word) or (place > request and _LOW_PORT.search(word))
        return is_address(word) and not is_upstream

    client = next((n for n in (time - 1, *range(len(words))) if n >= 0 and is_client(n)), None)
    # In the common format it may be a name, and an address with a port before it is the site's.
    is_ahead = client is not None and client < time and not re.search(r"\.\d+:\d+$", words[client])
    if is_common and (is_address(words[time - 3]) or not is_ahead):
        return time - 3
    return client


def _status_and_bytes(words: list[str], time: int, request: int) -> tuple[int | None, int | None]:
    def is_status(place: int) -> bool:
        return 0 <= place < len(words) and re.fullmatch(r"[1-5]\d\d", words[place]) is not None

    status = size = None
    timers = next((n for n, word in enumerate(words[:request]) if _TIMERS.fullmatch(word)), None)
    if timers is not None:  # HAProxy
        status, size = timers + 1, timers + 2
    elif is_status(request + 1):
        status, size = request + 1, request + 2
        if time == 0 and request == 1:  # Envoy
            size = request + 4
        elif _S3_OPERATION.match(words[request - 2]):
            size = request + 3
    elif is_status(request - 4):  # AWS load balancers
        status, size = request - 4, request - 1
    return status, size if size is not None and size < len(words) else None


def _bare(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] + word[-1] in ('""', "[]") else word


def _shape(word: str) -> tuple[str, str, str]:
    """The patterns of what opens such a word, of its text, and of what closes it."""
    if word != _bare(word):
        return ('"', _QUOTED, '"') if word[0] == '"' else (r"\[", _BRACKETED, r"\]")
    return "", _DATED if re.fullmatch(_DATED, word) else r'[^ "][^ ,]*(?:, ?[^ ,]+)*', ""
