"""W3C extended logs, as IIS and CloudFront write them. A `#Fields:` line may change the columns."""

import re
from collections.abc import Iterator
from itertools import chain, dropwhile, groupby

from emulator.readers.columns import Columns
from emulator.readers.formats.delimited import Delimited
from emulator.readers.table_shape import SAMPLE_LINES, Dialect, TableShape
from emulator.readers.text import Text

_FIELDS = re.compile(rb"^(?:\xef\xbb\xbf)?#Fields:(.*)", re.MULTILINE | re.IGNORECASE)
_DIRECTIVE = re.compile(rb"^(?:\xef\xbb\xbf)?#.*", re.MULTILINE)


def fits(text: Text) -> bool:
    return _FIELDS.search(text.head[:20_000].encode()) is not None


def sections(text: Text) -> Iterator[Delimited]:
    for fields, group in groupby(_stretches(text), key=lambda stretch: stretch[0]):
        filled = dropwhile(lambda stretch: not stretch[2].strip(), group)
        _, line, first = next(filled, (fields, 0, b""))
        lines = [x for x in first.decode().split("\n", SAMPLE_LINES)[:-1] if x.strip()]
        if not fields or not lines:
            continue
        is_tabbed = "\t" in lines[0]
        dialect = Dialect("\t" if is_tabbed else " ", quoted=not is_tabbed and ' "' in lines[0])
        columns = Columns(text.name, len(fields), fields, list(map(dialect.split, lines)))
        blocks = chain([first], (block for _, _, block in filled))
        yield Delimited(TableShape(columns, dialect, len(fields), [], 0), blocks, "a W3C log", line)


def _stretches(text: Text) -> Iterator[tuple[list[str], int, bytes]]:
    """The fields in force, the first line's number, and the text with its directives blanked."""
    fields, line = list[str](), 1
    for block in text.blocks():
        has_directives = block[:1] == b"#" or b"\n#" in block or b"\xbf#" in block
        for place, part in enumerate(_FIELDS.split(block) if has_directives else [block]):
            if place % 2:
                fields = part.decode().split()
            else:
                yield fields, line, _DIRECTIVE.sub(b"", part) if has_directives else part
                line += part.count(b"\n")
