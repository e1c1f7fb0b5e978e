"""Layouts given in nginx's syntax, the vendors' layouts, wrappers and key=value words."""

import json
import random
import time
from contextlib import suppress

import pytest

from emulator import InputError
from tests.readers.test_formats import CLF, GET, ISO, SOME, lines, read, requests_of

COMMON = '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent'
WEB = f"{{u}} - - {CLF} {GET} 200 {{b}}"
JSON = '{{"ts":{s},"ip":"{u}","uri":"{i}","size":{b}}}'
SYSLOG = "{d:%b %d %H:%M:%S} web1 nginx[7]: "
AGENT = "Mozilla/5.0 (X11; Linux) Kit/5 (KHTML, like Gecko)"


def docker(line):
    return '{{"log":' + json.dumps(line + "\n") + ',"stream":"stdout","time":"2020-01-01"}}'


def assert_whole(content, **options):
    log = read(content, size_column="auto", **options)
    assert (requests_of(log), log.skipped) == (SOME, 0)


@pytest.mark.parametrize(
    ("log_format", "line"),
    [
        (COMMON, WEB + ' "-" "more words"'),
        (COMMON, docker(SYSLOG + WEB)),
        (
            "log_format main escape=default '$remote_addr \"$http_user_agent\" '  # who\n"
            "  '${msec}s $request $bytes_sent';",
            '{u}, 10.0.0.1 "a \\" b" {s}s GET {i} HTTP/1.1 {b}',
        ),
        (
            r"$time_local $http_x_forwarded_for\t$host$uri$is_args$args → $size",
            "{d:%d/%b/%Y:%H:%M:%S} +0000 {u}\ta.example{i} → {b}",
        ),
        ("$time $ms $client $status $bytes $url", "{s} {n:6} {u} 200 {b} {i}"),
    ],
)
def test_a_given_format(log_format, line):
    assert_whole(lines(line)(SOME), log_format=log_format)


def test_the_last_variable_takes_the_rest_and_other_lines_are_counted():
    log = read("1|a b|c\n\nnonsense\n2|d\n", log_format="$time|$title")
    assert (log.content_ids, log.skipped, log.first_skipped) == (["a b|c", "d"], 1, 3)


@pytest.mark.parametrize(
    ("log_format", "message"),
    [
        ("%h %l %u", r"no \$variable"),
        ("$a$b", r"no text after \$a"),
        ("${a $b", "without a name"),
        ("$a " * 201, "over 200"),
        ("$a\n$b", "line break"),
        ("log_format main $a;", "whole statement"),
        ("$remote_addr - $remote_user <$time>", r"\$remote_user <' is not found"),
        ("$remote_addr $status $rest", r"\$status would be '-'"),
    ],
)
def test_a_wrong_format_is_explained(log_format, message):
    with pytest.raises(InputError, match=rf"--log-format.*{message}"):
        read(lines(WEB)(SOME), log_format=log_format)


@pytest.mark.parametrize(
    "line",
    [
        "web-1  | " + JSON,
        SYSLOG + '{{"ip":"{u}","uri":"{i}","size":{b}}}',
        docker(JSON),
        SYSLOG + docker(WEB),
        docker("ts={s} ip={u} url={i} bytes={b}"),
        f'{ISO} app[web]: msg="a path=/no" path="{{i}}" fwd="{{u}}" status=200 bytes={{b}}',
        f"{CLF} {GET} 200 {{b}} url=/no client={{u}}",
        f'{{u}} - John Smith {CLF} {GET} "200" {{b}}',
        f"{ISO} web1.example {WEB}",
        SYSLOG + "{u}:4{n} [{d:%d/%b/%Y:%H:%M:%S}.000] fe be/s 0/0/0/5/5 200 {b} - - ---- "
        f"1/1/0/0/0 0/0 {{{{a|b c}}}} {GET}",
    ],
)
def test_wrappers_keys_and_more_words(line):
    assert_whole(lines(line)(SOME))


def test_keys_in_any_order():
    log = read('ts=1 user=a url=/x\nurl=/y note="user=c" ts=4 user=b\nts=5 event=stop\n')
    assert (log.content_ids, log.user_ids, log.skipped) == (["/x", "/y"], ["a", "b"], 1)


def test_json_in_a_last_column_is_no_wrapped_line():
    assert read('1768435200 /a {"url":"/z"}\n' * 3).content_ids == ["/a"]


@pytest.mark.parametrize(
    ("separator", "agent"), [("|", AGENT), ("|", "Kit/5, a"), (",", AGENT[:24])]
)
def test_a_user_agent_does_not_choose_the_separator(separator, agent):
    log = read(lines(separator.join(["{s}", "{u}", "{i}", agent]))(SOME))
    assert (len(log.content_ids), len(log.user_ids)) == (4, 3)


def test_w3c_fields_quoted_on_some_lines():
    rows = ["/a -", '"/b c" "x y"', '/d "stray', '/e x"']
    log = read("#Fields: cs-uri-stem cs(User-Agent)\n" + "\n".join(rows))
    assert (log.content_ids, log.skipped) == (["/a", "/b c", "/d", "/e"], 0)


def test_a_float_does_not_merge_large_json_ids():
    ids = [2**60, 2**60 + 1, 1.5, 7, 7.0]
    log = read("".join(json.dumps({"item": item}) + "\n" for item in ids))
    assert log.content_ids == [str(2**60), str(2**60 + 1), "1.5", "7"]


@pytest.mark.parametrize("log_format", [None, "".join(f"$v{n} " for n in range(30)) + "!"])
def test_long_lines_take_no_search(log_format):
    content = "".join(f"url=a b=c {piece * 4000}\n" for piece in ("[ ", '\\"', "a, "))
    start = time.process_time()
    with suppress(InputError):
        read(content, log_format=log_format)
    assert time.process_time() - start < 3


def test_any_format_and_any_line_give_a_result_or_a_message():
    draw = random.Random(22)
    pieces = [*"\"'[]{}()\\$|*?^ \té\0", "$url", "${time}", "$status", "$host", "$request", ", "]

    def spoilt(text):
        for _ in range(draw.randrange(4)):
            place = draw.randrange(len(text))
            text = text[:place] + draw.choice(pieces) + text[place + draw.randrange(4) :]
        return text

    seeds = [("$url $status|$a", "{i} 200|x")] * 9 + [(COMMON, WEB), (COMMON, docker(WEB))]
    for log_format, line in draw.choices(seeds, k=60):
        with suppress(InputError):
            log = read(spoilt(lines(line)(SOME[:3]).decode()), log_format=spoilt(log_format))
            assert 0 < len(log.content) <= 3
