"""Makes one choice of columns for all the files of a log that have the same layout.

Files have the same layout if they have the same format, the same names of columns, and the same
kinds of cells in the columns without a name. Their samples are pooled, so a column that is empty in
some files is still found. *Keys* are the field names of JSON or key=value lines. A column's *role*
is what it holds, such as the time, and a *sample* is a file's first rows. A `LogLayout` is the
reader of one file. A *size rule* says what several sizes of one id mean: `exact` makes each size a
content of its own, `near` does so except for differences that headers explain, and `largest` makes
them one content.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain
from math import ceil
from statistics import mode

from emulator.errors import InputError
from emulator.readers.columns import cache_columns, column_notes, id_columns, roles, size_columns
from emulator.readers.columns.roles import LogOptions, Roles
from emulator.readers.columns.table_columns import Columns, is_address, is_number, is_stamp
from emulator.readers.formats import vendors
from emulator.readers.formats.blocks import KeyedLayout, LogLayout
from emulator.readers.logs import file_names
from emulator.readers.logs.extraction import Extractor
from emulator.workload.request_log import SizeRule

_ROWS_OF_A_LATER_FILE = 30  # are pooled from a file that fills no new column
_MOST_ROWS = 900  # once the pooled sample is this long, such files add nothing
_CELLS_JUDGED = 9  # the first values of a column, which decide its kind


def _cell_kinds(columns: Columns) -> dict[int, str]:
    """Return a rough kind for each column with values, such as "time", by which to compare files.

    A column of zeros is "zero", and any other with a name is just "named".
    """
    kinds = {}
    for column in range(columns.width):
        values = columns.values(column)
        if set(values) == {"0"}:  # it would not be taken for the sizes
            kinds[column] = "zero"
        elif values and columns.name(column):
            kinds[column] = "named"
        elif values:
            kinds[column] = mode(map(_kind_of, values[:_CELLS_JUDGED]))
    return kinds


def _kind_of(cell: str) -> str:
    """Classify a cell as a "time", an "address", a "number", a "path" or a "word"."""
    tests = {"time": is_stamp, "address": is_address, "number": is_number}
    usual = "path" if cell.startswith(("/", "http")) else "word"
    return next((kind for kind, test in tests.items() if test(cell)), usual)


class SharedLayout:
    """Holds the roles of the columns for all the files that have one layout.

    The first file chooses the roles, and `choose_again` may revise them once all files have been
    seen. `columns` has sampled rows of all the files, from which the notes are made.
    """

    def __init__(self, layout: LogLayout, options: LogOptions, wants_lifetimes: bool) -> None:
        """Take the format and the columns from the first file's reader, with no rows or roles yet.

        With `wants_lifetimes`, columns of lifetimes are sought too.
        """
        self.kind = layout.kind  # the format's name, such as "JSON lines"
        self.keys = layout.keys if isinstance(layout, KeyedLayout) else ()
        # Options that use a file's or folder's name as a column are set apart in `name_uses`.
        self.options, self.name_uses = file_names.split_options(options, layout.columns)
        self.columns = replace(layout.columns, sample=[])
        self._wants_lifetimes = wants_lifetimes
        self._longest = self.columns  # the longest sample of one file
        self._kinds: dict[int, str] = {}  # of the columns that have had a value
        self._files = 0  # how many samples have been added
        self._has_failed = False  # some file's sample was not enough to choose roles from
        self._extractor: Extractor | None = None  # until roles are chosen
        self.roles = Roles()
        self.size_rule: SizeRule | None = None  # None if the lines give no sizes

    def fits(self, own: Columns) -> bool:
        """Return whether a file's columns hold the same kinds of cells as the earlier files'."""
        kinds = _cell_kinds(own).items()
        return all(self._kinds.get(column, kind) == kind for column, kind in kinds)

    def add(self, own: Columns) -> None:
        """Pool a file's sample: all of it if it fills a new column, and otherwise a few rows.

        Once the pool has `_MOST_ROWS` rows, only files that fill a new column add any.
        """
        kinds = _cell_kinds(own)
        if kinds.keys() - self._kinds.keys():
            self.columns.sample.extend(own.sample)
        elif own.sample and len(self.columns.sample) < _MOST_ROWS:
            self.columns.sample.extend(own.sample[:: ceil(len(own.sample) / _ROWS_OF_A_LATER_FILE)])
        self._kinds |= kinds
        self._longest = max(self._longest, own, key=lambda columns: len(columns.sample))
        self._files += 1

    def extractor_for(self, own: Columns) -> Extractor:
        """Return the extractor for a file with these columns, choosing roles if none are chosen.

        An InputError in choosing is raised, and also remembered, so that the file is read again if
        the other files settle the roles.
        """
        if self._extractor is not None:
            return self._extractor.for_file(own)
        try:
            return self._use(self._roles_in(own), own)
        except InputError:
            self._has_failed |= bool(own.sample)  # a header alone will never be read
            raise

    def choose_again(self) -> bool:
        """Choose the roles from all the files, and return whether they must be read again.

        They must if the roles change, or if a file failed before, and the new roles are then
        adopted. If no choice succeeds, the first one stands.
        """
        if self._files == 1:
            return False
        with suppress(InputError):
            # Some guesses need rows in their own order, so the pooled rows only add what is new.
            chosen = self._roles_in(self._longest)
            with suppress(InputError):
                chosen.fill_from(self._roles_in(self.columns))
            if self._has_failed or chosen != self.roles:
                self._use(chosen, self.columns)
                return True
        return False

    def finds_more_than(self, other: "SharedLayout") -> bool:
        """Return whether the files of `other` should be read with this layout's keys.

        This layout must have all the other's keys, and use all that it uses and some besides. Both
        must agree on which of the time, client, size, count, method and statuses they have. A key
        that is missing from a file's first lines is then still read.
        """
        if self.kind != other.kind or not other.keys or not {*other.keys} <= {*self.keys}:
            return False
        return self._main_roles == other._main_roles and other._used_keys < self._used_keys

    @property
    def _used_keys(self) -> set[Hashable]:
        """Return the keys of the columns that have a role."""
        return {self.keys[column] for column in self.roles.used}

    @property
    def _main_roles(self) -> list[bool]:
        """Return whether each main role has a column.

        The main roles are those in which an empty cell would change what a line means.
        """
        main = ("time", "client", "size", "count", "method", "status", "cache_status")
        return [bool(getattr(self.roles, role)) for role in main]

    @property
    def description(self) -> str:
        """Return a phrase for the user that names the format and the columns that were read."""
        return f"{self.kind}; {column_notes.describe(self.columns, self.roles, self.options)}"

    @property
    def notes(self) -> list[str]:
        """Return notes on unused or missing columns, and on the use of file and folder names."""
        assert self._extractor is not None
        notes = column_notes.offers(self.columns, self.roles, self.options)
        if self.options.needs_success and not self._extractor.can_tell_success:
            notes.append("no column of methods or statuses was found, so every line counts.")
        elif self.options.needs_success and not self.roles.status:
            notes.append("no column of statuses was found, so every GET counts as successful.")
        uses = self.name_uses
        notes += [f"the name of its {kind} gives each line's client." for kind in uses.client]
        return notes + [f"the name of its {kind} is part of each id." for kind in uses.content]

    @cached_property
    def warnings(self) -> list[str]:
        """Return the warnings about the choice of columns, judged from the pooled sample."""
        warnings = column_notes.warnings(self.columns, self.roles, self.options)
        if self._wants_lifetimes or self.options.send_uncacheable:
            warnings += column_notes.on_unused_lifetimes(self.columns, self.roles)
        return warnings

    @property
    def possible_clients(self) -> list[str]:
        """Return the labels of columns that could hold the clients, if none was found."""
        return column_notes.possible_clients(self.columns, self.roles, self.options)

    @property
    def possible_sites(self) -> dict[str, set[str]]:
        """Return the sampled values of each unused column that could name sites, by label."""
        return column_notes.possible_sites(self.columns, self.roles, self.options)

    @property
    def clients_are_sites(self) -> bool:
        """Return whether all columns of clients are named like serving sites, or there is none.

        The only effect is that clients' names are then compared without regard to case.
        """
        return set(self.roles.client) <= set(cache_columns.edges(self.columns, []))

    @property
    def has_unused_counts(self) -> bool:
        """Return whether an unused column may count requests, as in a popularity table."""
        return roles.has_unused_counts(self._longest, self.roles)

    def _roles_in(self, columns: Columns) -> Roles:
        """Choose roles from the sample in `columns`, without adopting them.

        A file with :: between its cells and no header is taken for MovieLens ratings.
        """
        is_movielens = self.kind == "::-separated" and columns.header is None
        return roles.choose(columns, self.options, is_movielens, self._wants_lifetimes)

    def _use(self, chosen: Roles, columns: Columns) -> Extractor:
        """Adopt the chosen roles, and return a new extractor for them."""
        size_rule = self._size_rule(chosen, columns)
        self._extractor = Extractor(columns, chosen, self.options, size_rule)
        self.roles, self.size_rule = chosen, size_rule
        return self._extractor

    def _size_rule(self, chosen: Roles, columns: Columns) -> SizeRule | None:
        """Return the rule for ids with several sizes, or None if the lines give no sizes.

        The user's rule goes first. Formats that count headers in their sizes get `near`, and
        otherwise the column's name decides.
        """
        if not roles.has_sizes(columns, chosen, self.options):
            return None
        if self.options.size_rule is not None:
            return SizeRule(self.options.size_rule)
        if not chosen.size:  # the ranges give them
            return SizeRule.EXACT
        if self.kind in vendors.COUNT_HEADERS:
            return SizeRule.NEAR
        is_http = bool(chosen.status) or id_columns.holds_paths(columns, chosen.content)
        return size_columns.rule_for(columns, chosen.size[0], is_http and not chosen.sent)


class SharedLayouts:
    """Groups a log's files by layout. A first reading gathers layouts, and a second uses them."""

    def __init__(self, options: LogOptions, wants_lifetimes: bool, can_read_twice: bool) -> None:
        """Start with no layouts. `can_read_twice` is False if the log comes through a pipe."""
        self._options, self._wants_lifetimes = options, wants_lifetimes
        self._can_read_twice = can_read_twice
        self._is_first_reading = True
        # By format and column names. Those in one list differ in their kinds of cells.
        self._by_key: dict[Hashable, list[SharedLayout]] = {}
        self._replaced: dict[SharedLayout, SharedLayout] = {}  # each by one with more keys

    def add_file(self, layout: LogLayout) -> SharedLayout:
        """Return the shared layout for a file, and create it if the file is the first of its kind.

        In the first reading, the file's sample is pooled there. In a second, `layout` may be given
        keys that only other files showed. Files that come through a pipe cannot be read again, so
        each is judged alone.
        """
        if not self._can_read_twice:  # a wrong first choice could not be put right
            self._by_key.clear()
        columns = layout.columns
        key = layout.kind, columns.width, tuple(columns.names), tuple(columns.time_units.items())
        alike = self._by_key.setdefault(key, [])
        shared = next((each for each in alike if each.fits(columns)), None)
        if shared is None:
            shared = SharedLayout(layout, self._options, self._wants_lifetimes)
            alike.append(shared)
        if self._is_first_reading:
            shared.add(columns)
        if shared in self._replaced and isinstance(layout, KeyedLayout):
            shared = self._replaced[shared]
            layout.use_keys(shared.keys)
        return shared

    def choose_again(self) -> bool:
        """End the first reading, revise the roles, and return whether a second one is needed.

        One is also needed if some files should be read with the keys of another layout, which finds
        more roles.
        """
        self._is_first_reading = False
        layouts = list(chain(*self._by_key.values()))
        have_changed = [layout.choose_again() for layout in layouts]
        by_use = sorted(layouts, key=lambda layout: -len(layout.roles.used))
        for layout in layouts:
            if wider := next((each for each in by_use if each.finds_more_than(layout)), None):
                self._replaced[layout] = wider
        return any(have_changed) or bool(self._replaced)
