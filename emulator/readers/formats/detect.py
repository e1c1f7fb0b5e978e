"""Finds a log's format from its content, whatever its name.

A *layout* is the reader for one file in one format. A *wrapper* is what Docker, Compose or syslog
puts around each line.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

from emulator.errors import InputError
from emulator.readers.columns import roles
from emulator.readers.formats import (
    json_lines,
    key_values,
    known_format,
    oracle_general,
    parquet,
    w3c,
    wrappers,
)
from emulator.readers.formats.blocks import LogLayout
from emulator.readers.formats.delimited import Delimited
from emulator.readers.formats.given_format import GivenFormat
from emulator.readers.formats.lines import Lines, first_lines
from emulator.readers.formats.log_format import Field, fields_in
from emulator.readers.formats.matching import MatchedLayout
from emulator.readers.opening.sources import Source
from emulator.readers.opening.text import NotUnderstood, Text
from emulator.readers.tables.table_shape import SAMPLE_LINES, TableShape, sniff

_USER_AGENT = re.compile(r"[A-Za-z]/\d[\w.]{0,20}[,;]? ")
_COMMENT = re.compile(r"\([^()\n]*\)")
_PUNCTUATION = re.compile(r"[,;](?= )")


def layouts(
    source: Source, options: roles.LogOptions, notes: list[str], previous: LogLayout | None
) -> Iterator[LogLayout]:
    """Yield the layout that reads a file, or several in turn if its columns change midway.

    `previous` is the layout of the file before. If it is a known vendor's, it is tried before the
    other vendors', to save time. Notes on the encoding are added to `notes`.
    """
    if options.log_format is not None and options.separator is not None:
        raise InputError("log_format (--log-format) and separator do not go together. Give one.")
    if parquet.fits(source.start):
        with source.seekable() as whole:
            yield parquet.Parquet(source.name, whole)
    elif oracle_general.fits(source):
        yield oracle_general.OracleGeneral(source)
    else:
        text = Text(source, options.encoding)
        notes += text.notes
        for layout in _text_layouts(text, options, previous):
            if isinstance(layout, MatchedLayout) and options.time_format is None:
                layout.split_dates_from_times()
            yield layout


def _text_layouts(
    text: Lines, options: roles.LogOptions, previous: LogLayout | None
) -> Iterator[LogLayout]:
    """Yield the layouts of a text file, as the user's options say or else as detected."""
    if options.separator is not None:
        yield Delimited(_table_shape(text, options), text.blocks())
    elif options.log_format is not None:
        yield _given_layout(text, options.log_format)
    elif w3c.fits(text := _unwrapped(text)):
        yield from w3c.sections(text)
    else:
        yield _detected_layout(text, options, previous)


def _unwrapped(text: Lines) -> Lines:
    """Return the text without Docker's JSON and without any prefix before a JSON object.

    The wrappers may be nested: syslog may wrap Docker's lines, which may have a prefix inside.
    """
    lines = first_lines(text)
    # A table's header shows that the lines are not wrapped.
    if not lines or ("{" not in lines[0] and roles.is_header(lines[0])):
        return text
    outer = wrappers.without_json_prefix(text)
    inner = wrappers.without_docker(outer)
    return outer if inner is outer else wrappers.without_json_prefix(inner)


def _given_layout(text: Lines, log_format: str) -> LogLayout:
    """Return the layout for the user's `log_format`, which may or may not describe a wrapper.

    Docker's JSON is taken off unless the format starts with it. If the lines then do not fit, they
    are tried without a prefix such as syslog's. If that fails too, the first error is raised.
    """
    fields = fields_in(log_format)
    if '"log"' not in fields[0].before:
        text = wrappers.without_docker(text)
    try:
        return _exact_or_padded(text, fields)
    except NotUnderstood:
        with suppress(NotUnderstood):
            return _exact_or_padded(wrappers.without_prefix(text), fields)
        raise


def _exact_or_padded(text: Lines, fields: list[Field]) -> LogLayout:
    """Return the layout for these fields, with runs of spaces taken as one if the lines need it.

    The format's spaces are matched exactly, unless that fails or leaves a field empty that every
    request has.
    """
    lines = first_lines(text)
    if not lines:
        raise NotUnderstood(f"{text.name} starts with {SAMPLE_LINES} empty lines. Remove them.")
    padded = None
    with suppress(NotUnderstood):
        if any("  " in line or "\t" in line for line in lines):
            padded = GivenFormat(text, lines, fields, is_padded=True)
    try:
        exact = GivenFormat(text, lines, fields, is_padded=False)
    except NotUnderstood:
        if padded is None:
            raise
        return padded
    return padded if padded is not None and exact.seems_padded else exact


def _detected_layout(
    text: Lines, options: roles.LogOptions, previous: LogLayout | None
) -> LogLayout:
    """Return the first layout that fits: JSON lines, a vendor's, key=value words, or delimited.

    JSON needs half of the sampled lines, or a fifth if a wrapper was taken off, since a container
    or syslog logs other messages too. A file that starts with a header is delimited. Raise
    NotUnderstood for JSON that is not one object a line.
    """
    lines = first_lines(text)
    objects = sum(bool(json_lines.fields_of(line)) for line in lines)
    is_unwrapped = isinstance(text, wrappers.Unwrapped)
    if objects and objects >= (0.2 if is_unwrapped else 0.5) * len(lines):
        return json_lines.JsonLines(text, lines)
    if "".join(text.head[:200].split()).startswith(('[{"', '{"')):
        raise NotUnderstood(
            f"{text.name} is JSON, but not one object a line. Convert it, as with `jq -c '.[]'`, "
            "or give the layout of its lines with log_format (--log-format)."
        )
    if lines and ("=" in lines[0] or not roles.is_header(lines[0])):
        known = known_format.layout(text, lines, previous) or key_values.layout(text, lines)
        if known is not None:
            return known
    return Delimited(_table_shape(text, options), text.blocks())


def _table_shape(text: Lines, options: roles.LogOptions) -> TableShape:
    """Work out a delimited log's separator and header, without being misled by user agents.

    A user agent's commas and semicolons may be as regular as the real separator. They are therefore
    masked for a second try, which wins if it finds more columns.
    """
    names = roles.usual_names(options)
    shape = sniff(text.name, text.head, names, options.separator)
    sample = "\n".join(first_lines(text))
    if options.separator or shape.dialect.separator not in ",;" or not _USER_AGENT.search(sample):
        return shape
    without_brackets = _COMMENT.sub("_", sample)
    # Mask a user agent's (bracketed parts), and then also each , or ; before a space. The second
    # mask can make any text seem space-separated, so that result is not believed.
    for masked in (without_brackets, _PUNCTUATION.sub("", without_brackets)):
        with suppress(NotUnderstood):
            other = sniff(text.name, masked, names, None)
            separator = other.dialect.separator
            is_credible = separator != " " or masked is without_brackets
            if is_credible and other.usual_width > shape.usual_width:
                return sniff(text.name, text.head, names, separator)
    return shape
