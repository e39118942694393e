"""Races our malloc against its peers. Run it with `make bench`; RACE='--help' lists options."""

import argparse
import sys
from pathlib import Path

import costs
import report
from workloads import GLIBC, OURS, Run, Workload, allocators, workloads


def race(workload: Workload, libraries: dict[str, str], rounds: int) -> report.Result:
    """Each round runs every allocator once, starting with a different one."""
    names = [name for name in libraries if workload.has_glibc or name != GLIBC]
    runs: dict[str, list[Run]] = {name: [] for name in names}
    print(f"{workload.name:22}", end="", file=sys.stderr, flush=True)
    for turn in range(rounds):
        first = turn % len(names)
        for name in names[first:] + names[:first]:
            runs[name].append(workload.run(libraries[name]))
            if runs[name][-1].output != runs[OURS][0].output:
                sys.exit(f"\n{workload.name} gave another output under {name}")
        print(".", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return report.Result(workload, runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--output", type=Path, default=Path("bench/results"))
    parser.add_argument("names", nargs="*", help="only these workloads, or 'costs'")
    options = parser.parse_args()
    libraries = allocators()
    known = workloads()
    unknown = set(options.names) - {workload.name for workload in known} - {"costs"}
    if unknown or options.rounds < 1:
        parser.error(f"no such workload: {' '.join(unknown)}" if unknown else "no rounds")

    chosen = [each for each in known if each.name in options.names or not options.names]
    results = [race(workload, libraries, options.rounds) for workload in chosen]
    if results:
        print(report.tables(results))
        options.output.mkdir(parents=True, exist_ok=True)
        (options.output / "race.csv").write_text(report.csv(results))
        (options.output / "race.svg").write_text(report.chart(results))
        print(f"CSV and chart: {options.output}/race.csv and race.svg\n")
    if "costs" in options.names or not options.names:
        print(costs.table(libraries, options.rounds))


main()
