"""Defines the two errors with which a command can fail, and a hint for misspelt names."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Signals bad input. The message names the cause and the fix.

    It is raised where the `clcd` command would exit with status 2. That includes a plug-in that
    fails to import or raises an exception, for which the message gives the file and line.

    Example:
        >>> import emulator
        >>> try:
        ...     emulator.plan(clients=0, cache=1, files=2, zipf=0)
        ... except emulator.InputError as error:
        ...     print("clients.count" in str(error))
        True
    """


class CheckFailed(RuntimeError):
    """Signals that a check failed, as when a byte is wrong or a load is off its prediction.

    It is raised where the `clcd` command would exit with status 1.

    Example:
        This scheme caches nothing and sends nothing, so no client can decode its file.

        >>> import emulator
        >>> class Silent(emulator.Scheme):
        ...     def place(self):
        ...         return emulator.Placement([(0, emulator.Layout(1, [[], []]))])
        ...
        ...     def schedule(self, demand):
        ...         return emulator.Schedule.from_messages(1, [])
        >>> try:
        ...     emulator.check(Silent, clients=2)
        ... except emulator.CheckFailed as failure:
        ...     print(failure)
        Silent fails on demand 1,0: client 1 lacks packet 0 of file 1
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice nearest to a misspelt word, or else all choices."""
    known = list(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."
