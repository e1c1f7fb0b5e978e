"""Lets the names of a log's files and folders act as columns, and as serving sites.

Users give these pseudo-columns as `file` and `folder`. A *kind* is one of those two words. A
*batch* holds the values that were read from one block of lines.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import PurePath
from statistics import median
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from emulator.errors import InputError
from emulator.readers.cells.arrow_cells import joined, renamed
from emulator.readers.columns.conditions import parse_condition
from emulator.readers.columns.roles import LogOptions
from emulator.readers.columns.table_columns import Column, Columns, plain
from emulator.readers.logs.extraction import ExtractedLines
from emulator.readers.opening.sources import rotation_order
from emulator.workload.request_log import FILE, FOLDER

Names = dict[str, str]  # of one file: its own name under FILE, and its folder's under FOLDER

_MONTH_OR_DAY = r"20\d\d(?P<mark>[-_./]?)[01]\d(?:(?P=mark)[0-3]\d(?:[-T_/]?\d\d){0,3})?"
_UNIX_TIME, _IIS_DAY = r"1\d{9}", r"(?<=ex)\d{6}"
_DATE = re.compile(rf"[-_./]?(?<!\d)(?:{_MONTH_OR_DAY}|{_UNIX_TIME}|{_IIS_DAY})(?!\d)")
_MARKS = "-_./"
_WORD_OR_MARK = re.compile(f"[{_MARKS}]|[^{_MARKS}]+")
# Files overlap if their durations add up to over this multiple of the time that all cover.
_LEAST_OVERLAP = 1.2
_LEAST_SHARED = 0.25  # all sites must be active together for this share of the median site's span


class NameUses(NamedTuple):
    """Records which of the pseudo-columns `file` and `folder` each option uses."""

    client: list[str]
    content: list[str]
    where: list[str]  # whole conditions


class TimeSpan(NamedTuple):
    """Holds the earliest and the latest time in one or more files."""

    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        """Return the seconds from the earliest time to the latest."""
        return self.end_s - self.start_s


def split_options(options: LogOptions, columns: Columns) -> tuple[LogOptions, NameUses]:
    """Return the options with only real columns in them, and their uses of `file` and `folder`.

    Raise an error if the content is given by those alone, without a real column.
    """

    def is_name(word: str) -> bool:
        """Return whether a word is `file` or `folder`, and no real column has that name."""
        key = plain(word)
        return key in (FILE, FOLDER) and key not in columns.names and not columns.named([key])

    def split(given: Column | None) -> tuple[Column | None, list[str]]:
        """Split an option such as file+3 into its real columns and its pseudo-columns.

        If no real column remains, the option becomes "none".
        """
        words = str(given).split("+")
        names = [plain(word) for word in words if is_name(word)]
        if not names:
            return given, []
        return "+".join(word for word in words if not is_name(word)) or "none", names

    client_column, client = split(options.client_column)
    content_column, content = split(options.content_column)
    if content and content_column == "none":
        raise InputError(
            f"content_column (--content-column) needs the column of ids too, as in {content[0]}+3. "
            f"{columns.source} has no column '{content[0]}'. {columns.overview()}"
        )
    where = [text for text in options.where or () if is_name(parse_condition(text).column)]
    others = [text for text in options.where or () if text not in where]
    real = replace(options, client_column=client_column, content_column=content_column)
    return replace(real, where=others), NameUses(client, content, where)


def names_of(paths: Sequence[str]) -> list[Names]:
    """Return short names for each path's file and folder.

    They leave out rotation numbers, dates and what all paths share, so ams.access.log.2.gz is ams
    beside fra.access.log.
    """
    whole = [PurePath(os.path.abspath(path)) for path in paths]
    files = _distinctive([rotation_order(path.name)[0] for path in whole])
    folders = _distinctive([path.parent.as_posix() for path in whole])
    return [{FILE: file, FOLDER: folder} for file, folder in zip(files, folders, strict=True)]


def _distinctive(names: list[str]) -> list[str]:
    """Shorten each name to what sets it apart: no date, and no words that all start or end with.

    If nothing would remain, the last part of the name's path is kept, without its date.
    """
    undated = [_DATE.sub("", name) for name in names]
    words = [_WORD_OR_MARK.findall(name) for name in undated]
    start = _shared_length(words)
    rests = [each[start:] for each in words]
    end = _shared_length([rest[::-1] for rest in rests])
    short = ["".join(rest[: len(rest) - end]).strip(_MARKS) for rest in rests]
    kept = (own or PurePath(name).name for own, name in zip(short, undated, strict=True))
    return [name.encode(errors="replace").decode() for name in kept]


def _shared_length(lists: list[list[str]]) -> int:
    """Count the words that all the lists start with, in any case."""
    spellings = ({word.casefold() for word in place} for place in zip(*lists, strict=False))
    return len(list(takewhile(lambda words: len(words) == 1, spellings)))


def do_overlap(spans: Sequence[TimeSpan]) -> bool:
    """Return whether files cover the same hours, which those of one rotated log do not.

    They do if their lengths add up to clearly more than the time from the first start to the last
    end.
    """
    return sum(span.length_s for span in spans) > _LEAST_OVERLAP * _covering_span(spans).length_s


def kinds_that_name_sites(names: Sequence[Names], spans: Sequence[TimeSpan]) -> list[str]:
    """Return which of `folder` and `file` could name serving sites, in that order of preference.

    A kind needs several names, all active together for over a quarter of the time that the median
    one covers. `names` and `spans` have an entry for each file.
    """
    kinds = []
    for kind in (FOLDER, FILE):
        by_name: dict[str, list[TimeSpan]] = {}
        for own, span in zip(names, spans, strict=True):
            by_name.setdefault(own[kind].casefold(), []).append(span)
        sites = list(map(_covering_span, by_name.values()))
        shared_s = min(site.end_s for site in sites) - max(site.start_s for site in sites)
        usual_s = median(site.length_s for site in sites)
        if len(sites) > 1 and shared_s > _LEAST_SHARED * usual_s:
            kinds.append(kind)
    return kinds


def _covering_span(spans: Sequence[TimeSpan]) -> TimeSpan:
    """Return the shortest span of time that covers all the spans."""
    return TimeSpan(min(span.start_s for span in spans), max(span.end_s for span in spans))


def with_names(
    batch: ExtractedLines, names: Names, uses: NameUses, site_kinds: list[str]
) -> ExtractedLines:
    """Return a batch of lines with the names of its file and folder worked in.

    They go before its clients and ids as `uses` says, and each of `site_kinds` becomes a column of
    serving sites.
    """

    def on_every_line(name: str) -> pa.DictionaryArray:
        """Return a column in which each line of the batch has this name."""
        return pa.DictionaryArray.from_arrays(np.zeros(batch.length, np.int32), [name])

    def after_names(kinds: list[str], ids: pa.Array | None) -> pa.Array | None:
        """Put the file's or folder's name, as `kinds` says, before each id. None stays None."""
        return None if ids is None else joined([*(names[kind] for kind in kinds), ids], " ")

    client, content = batch.client, batch.content
    if uses.client and client is None:
        client = on_every_line(" ".join(names[kind] for kind in uses.client))
    elif uses.client and client is not None:
        client = renamed(client, after_names(uses.client, client.dictionary))
    if uses.content:
        content = content._replace(
            ids=renamed(content.ids, after_names(uses.content, content.ids.dictionary)),
            without_queries=after_names(uses.content, content.without_queries),
            with_queries=after_names(uses.content, content.with_queries),
        )
    sites = {kind: on_every_line(names[kind]) for kind in site_kinds}
    return batch._replace(client=client, content=content, edges=batch.edges | sites)
