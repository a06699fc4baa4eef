"""The time to plan SNOW-trees, and to emulate the paper's."""

import json
import random
from pathlib import Path
from statistics import median

from benchmarks import SCENARIOS, Bench, require_one_digest

# Integer solutions from the HiGHS solver.
BEST_KNOWN = {"three": 1129, "fifteen": 5200, "fifteen-patchy": 3899}


def write_large_tree(path: Path) -> None:
    """500 stations about 3 km apart, each with some four fifths of 24 TV channels."""
    draw = random.Random(1).random
    lines = ["farfield: 1", "propagation: {model: friis, exponent: 2}", "snow:",
             "  min_subcarriers: 100", "  stations:"]
    for i in range(500):
        position = f"[{i % 25 * 3 + draw():.2f} km, {i // 25 * 3 + draw():.2f} km]"
        channels = [channel for channel in range(21, 52) if channel % 4 and draw() < 0.8]
        lines.append(f"    - {{id: S{i}, position: {position}, tv_channels: {channels}}}")
    path.write_text("\n".join(lines) + "\n")


def plan(bench: Bench, path: Path, allocation: str) -> tuple[float, int, int]:
    """The time, the total and the bound."""
    timed = bench.farfield("plan", path, "--json", "--set", f"snow.allocation={allocation}")
    result = json.loads(timed.output)["snow"]
    if not result["feasible"]:
        raise RuntimeError(f"the {allocation} plan for {path.name} is infeasible")
    return timed.seconds, result["total_subcarriers"], result["upper_bound"]


def planning(bench: Bench) -> None:
    for name, known in BEST_KNOWN.items():
        seconds, total, _ = plan(bench, SCENARIOS / f"snow-sop-{name}.yaml", "best")
        bench.show(f"the best plan for {name}", seconds, "s", at_most=5)
        bench.show("  its total", 100 * total / known, "% of HiGHS", at_least=99.5)

    path = bench.scratch / "snow-500.yaml"
    write_large_tree(path)
    seconds, total, bound = plan(bench, path, "best")
    bench.show("the best plan for 500 stations", seconds, "s", at_most=10)
    bench.show("  its total", 100 * total / bound, "% of the bound")
    bench.show("  its gain", 100 * (total / plan(bench, path, "greedy")[1] - 1), "% over greedy")


def emulation(bench: Bench) -> None:
    for allocation in "direct", "greedy", "approx", "best":
        run = bench.run("snow-tree.yaml", "--set", f"snow.allocation={allocation}", repeats=1)
        if run.summary["snow"]["pending"]:
            raise RuntimeError(f"snow-tree left packets pending under {allocation}")
        bench.show(f"snow-tree under {allocation}", run.seconds, "s", at_most=120)


def busy_nodes(bench: Bench) -> None:
    """In snow-tree's first seconds, every node has a packet to send or is about to."""
    busy = ["snow-tree.yaml", "--set", "duration=3s"]
    empty, alone, shared, copies_s = zip(*(
        (bench.empty_event_s(1000), bench.run(*busy, repeats=1),
         bench.run(*busy, "--ranks", "2", repeats=1), bench.twice_at_once_s(*busy))
        for _ in range(7)))
    require_one_digest(*alone, *shared)
    bench.show("15,000 busy nodes: a transmission",
               median(run.transmission_s("snow") / event_s for run, event_s in zip(alone, empty)),
               "empty events", at_most=10)
    bench.show("  two ranks", median(one.seconds / two.seconds for one, two in zip(alone, shared)),
               "times as fast", at_least=1.4)
    bench.show("  two unconnected copies at once",
               median(2 * run.seconds / both_s for run, both_s in zip(alone, copies_s)),
               "x the work")


def measure(bench: Bench) -> None:
    planning(bench)
    emulation(bench)
    busy_nodes(bench)
