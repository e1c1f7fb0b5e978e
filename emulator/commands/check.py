"""Defines the command `clcd check`."""

import sys
from typing import Annotated

from typer import Argument, Option

from emulator.commands import options, terminal


def check(
    scheme: Annotated[
        str,
        Argument(metavar="SCHEME", help="A scheme's name, a .pda file, or my_scheme.py:MyScheme."),
    ],
    clients: options.Clients = None,
    files: options.Files = None,
    cache: options.Cache = None,
    zipf: options.Zipf = 0.8,
    levels: options.Levels = None,
    sizes: options.Sizes = None,
    threshold: options.Threshold = None,
    packets: options.Packets = 60,
    merge_repeats: options.MergeRepeats = False,
    demands: Annotated[
        int | None,
        Option(
            min=1,
            max=10**7,
            metavar="D",
            help="The most demands to try. If there are more, they are sampled.",
        ),
    ] = None,
    seed: Annotated[
        int, Option(metavar="S", help="The seed of the sample and of random placement.")
    ] = 1,
) -> None:
    """Test a scheme's caches, decoding and formulas, or a cache policy.

    By default it tries up to 2,000 demands of 4 clients, with a cache of 2, on 5 files or one for
    each client. An array gives its own clients and cache. If it cannot try all demands, it starts
    with those that matter most: all distinct, all alike, one client alone, and each level's edges.
    A cache policy gets 2,000 requests for 50 files, with a cache of 20%.

    \b
    Example:
      clcd check clcd --clients 4 --files 5 --cache 2
    """
    from emulator.experiment.planning.mean_check import CONFIRMED_WITHIN
    from emulator.studies import checking

    keys = options.scenario_keys(locals()) | {"seed": seed}
    with options.speaking_of_flags():
        passed = checking.check(scheme, keys, demands)
    for note in passed.notes:
        terminal.say_prose(f"Warning: {note}", sys.stderr)
    tried = f"{'all' if passed.is_exhaustive else 'a sample of'} {passed.demands:,} demands"
    formula = "the load equals the formula" if passed.has_formula else "it has no formula to check"
    found = f"the caches fit, every client decodes, and {formula}"
    if passed.is_policy:
        tried = f"{passed.demands:,} requests"
        found = "no cache is overfull, every hit was held and fresh, and every file kept was sent"
    terminal.say(
        f"{passed.scheme} passes {tried} with {passed.clients} clients, {passed.files} files and "
        f"a cache of {cache or passed.cache}:\n{found}."
    )
    if passed.mean == "exact":
        terminal.say("Its predicted mean load is the mean over all demands.")
    elif passed.mean == "sampled":
        terminal.say(f"A sample confirms its predicted mean load to within {CONFIRMED_WITHIN:.0%}.")
    if passed.array:
        terminal.say_prose(str(passed.array))
