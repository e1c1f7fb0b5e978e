"""Find a log's format from its content, whatever its name."""

from collections.abc import Callable, Iterator

from emulator.readers import roles
from emulator.readers.formats import json_lines, oracle_general, parquet, squid, w3c, web
from emulator.readers.formats.delimited import Delimited
from emulator.readers.formats.layout import Layout
from emulator.readers.sources import Source
from emulator.readers.table_shape import SAMPLE_LINES, sniff
from emulator.readers.text import NotUnderstood, Text


def layouts(source: Source, options: roles.LogOptions, notes: list[str]) -> Iterator[Layout]:
    """One, unless the columns change within the file."""
    if parquet.fits(source.start):
        with source.seekable() as whole:
            yield parquet.Parquet(source.name, whole)
    elif oracle_general.fits(source):
        yield oracle_general.OracleGeneral(source)
    else:
        text = Text(source, options.encoding)
        notes += text.notes
        if options.separator is None and w3c.fits(text):
            yield from w3c.sections(text)
        else:
            yield _of_text(text, options)


def _of_text(text: Text, options: roles.LogOptions) -> Layout:
    lines = [line for line in text.head.split("\n", SAMPLE_LINES)[:SAMPLE_LINES] if line.strip()]

    def share(test: Callable[[str], object]) -> float:
        return 0 if options.separator else sum(bool(test(x)) for x in lines) / max(1, len(lines))

    if share(json_lines.fields_of) >= 0.5:
        return json_lines.JsonLines(text, lines)
    if options.separator is None and "".join(text.head[:200].split()).startswith(('[{"', '{"')):
        raise NotUnderstood(
            f"{text.name} is JSON, but not one object a line. Convert it, as with `jq -c '.[]'`."
        )
    if share(squid.LINE.match) >= 0.5:
        return squid.layout(text, lines)
    # A syslog file may have many lines that are not requests.
    if share(web.fits) >= 0.2 and not roles.is_header(lines[0]):
        return web.WebLog(text, lines)
    return Delimited(
        sniff(text.name, text.head, roles.usual_names(options), options.separator), text.blocks()
    )
