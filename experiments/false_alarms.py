#!/usr/bin/env python3
r"""Measures how often `farfield compare` finds a regression between equal protocols.

Each trial draws two disjoint sets of seeds from one large sweep and compares them. `paired` gives
both sets the same seed numbers, as after a change that only reorders the random draws.

The tolerance is 0, the hardest case. With one or two seeds it is the default, since a tolerance
that the user gives is then a plain bound.

The figures of docs/accuracy.md come from these sweeps, made in experiments/scenarios:

    farfield sweep lorawan-city.yaml --seeds 400 --out city \
        --vary 'lorawan.channels=[868.1 MHz],[868.1 MHz, 868.3 MHz, 868.5 MHz]'
    farfield sweep lorawan-city.yaml --seeds 1000 --out rare --set duration=1h \
        --set 'lorawan.devices.0.traffic={poisson: 10 min, payload: 24 B}' \
        --vary lorawan.devices.0.count=10,20,40 --vary lorawan.devices.0.confirmed=false,true
    farfield sweep snow-farm.yaml --seeds 400 --out snow --set duration=20s
    farfield sweep lorawan-city.yaml --seeds 400 --out few --set duration=2h \
        --vary lorawan.devices.0.count=5,20,80
    farfield sweep mesh-failover.yaml --seeds 100 --out mesh
"""
import argparse
import json
import random
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

Json = dict[str, Any]
SHAPES = [(1, 1, True), (1, 1, False), (1, 8, False), (2, 2, True), (2, 2, False), (3, 3, True),
          (3, 3, False), (4, 4, True), (5, 5, True), (8, 8, True), (8, 8, False), (4, 24, False),
          (24, 24, True)]


def write_sweep(folder: Path, manifest: Json, seeds: list[list[Json]], first: int) -> None:
    folder.mkdir(exist_ok=True)
    (folder / "sweep.json").write_text(
        json.dumps(manifest | {"first_seed": first, "seeds": len(seeds)}))
    (folder / "runs.jsonl").write_text("".join(
        json.dumps(run | {"seed": seed}) + "\n"
        for seed, runs in enumerate(seeds, first) for run in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sweep", type=Path, help="a sweep of some hundreds of seeds")
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--farfield", default="build/farfield")
    options = parser.parse_args()

    manifest = json.loads((options.sweep / "sweep.json").read_text())
    by_seed = defaultdict(list)
    for line in (options.sweep / "runs.jsonl").read_text().splitlines():
        run = json.loads(line)
        by_seed[run["seed"]].append(run)

    draws = random.Random(1)
    with tempfile.TemporaryDirectory() as scratch:
        base, new = Path(scratch, "base"), Path(scratch, "new")
        for in_base, in_new, paired in SHAPES:
            alarms = 0
            tolerance = ["--tolerance", "0"] if min(in_base, in_new) > 2 else []
            for _ in range(options.trials):
                drawn = draws.sample(list(by_seed.values()), in_base + in_new)
                write_sweep(base, manifest, drawn[:in_base], 1)
                write_sweep(new, manifest, drawn[in_base:], 1 if paired else 1000)
                done = subprocess.run(
                    [options.farfield, "compare", base, new, "--quiet", *tolerance],
                    capture_output=True, text=True)
                if done.returncode not in (0, 1):
                    raise SystemExit(done.stderr)
                alarms += done.returncode
            print(f"{in_base} against {in_new} seeds, {'paired' if paired else 'not paired'}: "
                  f"{100 * alarms / options.trials:.2f} %", flush=True)


if __name__ == "__main__":
    main()
