"""This build beside release 0.3.0, which is built from the repository's history.

The two follow each other in every round, and a figure is the median of the rounds' ratios.
"""

import subprocess
from statistics import median

from benchmarks import SCENARIOS, Bench, Run, require_one_digest
from benchmarks.ranks import on_two_ranks

RELEASE = "94e05b9d8e52"
METRO = "lorawan-metro.yaml"


def build_release(bench: Bench) -> Bench:
    tree = bench.build / "release-0.3.0"
    if not (tree / "build" / "farfield").exists():
        tree.mkdir(exist_ok=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=SCENARIOS.parents[1], check=True,
                                 stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x"], cwd=tree, input=archive, check=True)
        for step in "-S . -B build -G Ninja", "--build build -t farfield":
            subprocess.run(["cmake", *step.split()], cwd=tree, check=True,
                           stdout=subprocess.DEVNULL)
    return Bench(tree / "build", bench.scratch)


def side_by_side(bench: Bench, release: Bench, label: str, target: float, rounds: int,
                 *command: str) -> list[tuple[Run, Run]]:
    pairs = [(release.run(*command, repeats=1), bench.run(*command, repeats=1))
             for _ in range(rounds)]
    bench.show(label, median(new.seconds for _, new in pairs), "s")
    bench.show("  against 0.3.0", median(old.seconds / new.seconds for old, new in pairs),
               "times as fast", at_least=target)
    return pairs


def peak_bytes(run: Run) -> int:
    return int(run.summary["run"]["peak_rank_bytes"])


def two_ranks(bench: Bench) -> None:
    """In each round, the run on one rank is between the two that it is compared with."""
    mpi, alone, zmq, copies_s = zip(*(
        (on_two_ranks(bench, "mpi", METRO), bench.run(METRO, repeats=1),
         on_two_ranks(bench, "zmq", METRO), bench.twice_at_once_s(METRO)) for _ in range(5)))
    require_one_digest(*mpi, *alone, *zmq)
    for way, runs, target in ("MPI", mpi, 1.75), ("ZeroMQ", zmq, 1.6):
        bench.show(f"lorawan-metro on two ranks over {way}",
                   median(one.seconds / two.seconds for one, two in zip(alone, runs)),
                   "times as fast", at_least=target)
    bench.show("  two unconnected copies at once",
               median(2 * run.seconds / both_s for run, both_s in zip(alone, copies_s)),
               "x the work")


def ten_times(bench: Bench) -> None:
    """51 by 50 gateways in place of 16 by 16, with as many devices to each."""
    options = ["--set", "lorawan.gateways.0.grid.columns=51",
               "--set", "lorawan.gateways.0.grid.rows=50"]
    for group, devices_a_gateway in enumerate((900, 100)):
        key = f"lorawan.devices.{group}"
        options += ["--set", f"{key}.count={51 * 50 * devices_a_gateway}",
                    "--set", f"{key}.placement.rectangle={{width: 306 km, height: 300 km}}"]
    before = bench.run(METRO, repeats=1)
    large = bench.run(METRO, *options, repeats=1)
    after = bench.run(METRO, repeats=1)
    usual_s = (before.transmission_s("lorawan") + after.transmission_s("lorawan")) / 2
    bench.show("ten times its area and devices: a frame",
               large.transmission_s("lorawan") / usual_s, "x the cost", at_most=1.3)
    shared = on_two_ranks(bench, "mpi", METRO, *options)
    require_one_digest(large, shared)
    bench.show("  on two ranks over MPI", large.seconds / shared.seconds, "times as fast")


def join_storm(bench: Bench, release: Bench) -> None:
    """All of the city's devices ask to join at once. The two releases back off differently, so they
    are compared by the frame."""
    def frame_s(build: Bench, devices: int, duration: str) -> float:
        return build.run("lorawan-city.yaml", "--set", "lorawan.reception=symbol",
                         "--set", "lorawan.devices.0.activation=otaa",
                         "--set", f"lorawan.devices.0.count={devices}",
                         "--set", f"duration={duration}").transmission_s("lorawan")

    storm_s = frame_s(bench, 20000, "30min")
    bench.show("a frame in a storm of 20,000 joins", 1e9 * storm_s, "ns")
    bench.show("  against 0.3.0", frame_s(release, 20000, "30min") / storm_s, "times as fast")
    bench.show("  against the city on a usual day", storm_s / frame_s(bench, 1000, "1d"),
               "x the cost")


def saving(bench: Bench) -> None:
    runs = [bench.run(METRO, "--checkpoint-at", "1h", repeats=1) for _ in range(3)]
    spent_s = [run.summary["run"]["saving_wall_s"] for run in runs]
    bench.show("saving it",
               100 * median(part / (run.seconds - part) for run, part in zip(runs, spent_s)),
               "% of its run", at_most=10)
    bench.show("  the checkpoint",
               (bench.scratch / "result" / "checkpoint.bin").stat().st_size / 1e6, "MB")


def measure(bench: Bench) -> None:
    release = build_release(bench)
    old, new = side_by_side(bench, release, "lorawan-metro", 4, 5, METRO)[-1]
    bench.show("  its memory", peak_bytes(new) / 1e6, "MB", at_most=round(peak_bytes(old) / 1e6))
    two_ranks(bench)
    ten_times(bench)
    saving(bench)
    join_storm(bench, release)
    side_by_side(bench, release, "snow-tree's first 3 s", 2, 5, "snow-tree.yaml", "--set",
                 "duration=3s")
    side_by_side(bench, release, "lorawan-city", 1, 25, "lorawan-city.yaml")
    side_by_side(bench, release, "lorawan-city for 10 days", 1, 7, "lorawan-city.yaml", "--set",
                 "duration=10d")
    _, new = side_by_side(bench, release, "lorawan-million", 1, 5, "lorawan-million.yaml")[-1]
    bench.show("  its memory", peak_bytes(new) / 1e6, "MB")
