"""Run the benchmarks that are named, or all of them, and print a Markdown table."""

import sys

from benchmarks import commands, logs, lru, network, nginx, planning, scale, stream

BENCHMARKS = {
    "waits": commands.waits,
    "turns": commands.against_earlier_commits,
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


def main(names: list[str]) -> int:
    if not set(names) <= set(BENCHMARKS):
        print(f"Choose from: {' '.join(BENCHMARKS)}", file=sys.stderr)
        return 2
    print("| Work | Measured | Target |\n| --- | --- | --- |")
    misses = 0
    for name in names or BENCHMARKS:
        for result in BENCHMARKS[name]():
            is_missed = result.is_met is not None and not result.is_met
            misses += is_missed
            target = f"{result.target} **missed**" if is_missed else result.target
            print(f"| {result.work} | {result.measured} | {target} |", flush=True)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
