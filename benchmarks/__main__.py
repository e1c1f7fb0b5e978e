"""Run the benchmarks that are named, or all of them, and print a Markdown table."""

import argparse
import sys
from itertools import chain

from benchmarks import commands, logs, lru, network, nginx, planning, scale, stream

BENCHMARKS = {
    "waits": commands.waits,
    "round": network.round_cost,
    "order": network.soonest_order,
    "mean": planning.mean_check,
    "best": planning.best_for_many_clients,
    "csv": network.saved_round_cost,
    "stream": stream.request_cost,
    "link": stream.real_link,
    "ns": network.against_ns_py,
    "bytes": network.byte_rate,
    "plans": planning.plans,
    "lru": lru.against_libcachesim,
    "nginx": nginx.against_real_caches,
    "bound": planning.global_bounds,
    "p2": planning.p2_schedule,
    "log": logs.large_log,
    "files": logs.many_files,
    "rounds": scale.many_rounds,
    "clients": scale.many_clients,
    "schemes": scale.many_schemes,
    "advise": commands.long_logs,
    "sizes": scale.many_cache_sizes,
    "advise-sizes": commands.three_cache_sizes,
    "sweep": scale.parallel_sweep,
    "reproduce": scale.reproduction,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=" ".join(BENCHMARKS))
    parser.add_argument("--against", metavar="COMMIT", help="compare whole commands with a commit")
    given = parser.parse_args()
    if not set(given.names) <= set(BENCHMARKS):
        parser.error(f"choose from: {' '.join(BENCHMARKS)}")
    names = given.names if given.names or given.against else list(BENCHMARKS)
    runs = [BENCHMARKS[name]() for name in names]
    if given.against:
        runs.append(commands.against_commit(given.against))

    print("| Work | Measured | Target |\n| --- | --- | --- |")
    misses = 0
    for result in chain.from_iterable(runs):
        is_missed = result.is_met is not None and not result.is_met
        misses += is_missed
        target = f"{result.target} **missed**" if is_missed else result.target
        print(f"| {result.work} | {result.measured} | {target} |", flush=True)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
