"""`clcd check`."""

from typing import Annotated

from typer import Argument, Option

from emulator.commands import options, terminal


def check(
    scheme: Annotated[
        str, Argument(metavar="SCHEME", help="A scheme's name, or my_scheme.py:MyScheme.")
    ],
    clients: options.Clients = 4,
    files: options.Files = 5,
    cache: options.Cache = "2",
    zipf: options.Zipf = 0.8,
    levels: options.Levels = None,
    sizes: options.Sizes = None,
    threshold: options.Threshold = None,
    packets: options.Packets = 60,
    merge_repeats: options.MergeRepeats = False,
    demands: Annotated[
        int,
        Option(
            min=1,
            max=10**7,
            metavar="D",
            help="Try all if there are at most so many; else a sample.",
        ),
    ] = 2000,
    seed: Annotated[int, Option(metavar="S", help="For the sample and for random placement.")] = 1,
) -> None:
    """Test a scheme's caches, decoding and formula.

    \b
    Example:
      clcd check clcd --clients 4 --files 5 --cache 2
    """
    from emulator.experiment.planning import inputs_for
    from emulator.studies.checking import check_scheme

    keys = options.scenario_keys(clients=clients, files=files, cache=cache, zipf=zipf)
    keys |= options.scenario_keys(levels=levels, sizes=sizes, threshold=threshold, packets=packets)
    keys |= options.scenario_keys(merge_repeats=merge_repeats) | {"seed": seed}
    with options.speaking_of_flags():
        verdict = check_scheme(scheme, inputs_for(keys, emulated=True).setting, demands)
    tried = "all" if verdict.is_exhaustive else "a sample of"
    formula = "the load equals the formula" if verdict.has_formula else "it has no formula to check"
    terminal.say(
        f"{verdict.scheme} passes {tried} {verdict.demands:,} demands with {clients} clients, "
        f"{files} files and a cache of {cache}:\n"
        f"the caches fit, every client decodes, and {formula}."
    )
