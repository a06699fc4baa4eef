"""What every benchmark uses. Each module beside this one has `measure(bench: Bench) -> None`.

Times are those of the whole process by the wall clock, start-up and result files included. Other
work on the machine only ever adds time, so a time is the best of `repeats` runs.
"""

import json
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios"


@dataclass
class Timed:
    seconds: float
    output: str


@dataclass
class Run:
    seconds: float
    summary: dict[str, Any]

    def transmission_s(self, network: str) -> float:
        return self.seconds / int(self.summary[network]["transmissions"])


def require_one_digest(*runs: Run) -> None:
    if len({run.summary["digest"] for run in runs}) > 1:
        raise RuntimeError("the digest depends on the ranks")


def tiled_city(columns: int, rows: int) -> list[str]:
    """Options that give lorawan-million so many tiles, each of a gateway and 1,000 devices."""
    area = f"{{width: {8 * columns} km, height: {8 * rows} km}}"
    return ["--set", f"lorawan.gateways.0.grid.columns={columns}",
            "--set", f"lorawan.gateways.0.grid.rows={rows}",
            "--set", f"lorawan.devices.0.count={1000 * columns * rows}",
            "--set", f"lorawan.devices.0.placement.rectangle={area}"]


def timed(command: list[str], repeats: int) -> Timed:
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        runs.append(Timed(time.perf_counter() - started, output))
    return min(runs, key=lambda run: run.seconds)


class Bench:
    def __init__(self, build: Path, scratch: Path) -> None:
        self.build = build
        self.scratch = scratch
        self.met = 0
        self.missed = 0

    def farfield(self, *arguments: str | Path, repeats: int = 3) -> Timed:
        return timed([str(self.build / "farfield"), *map(str, arguments)], repeats)

    def run(self, scenario: str | Path, *options: str, repeats: int = 3) -> Run:
        """`scenario` is a file name in experiments/scenarios, or an absolute path."""
        out = self.scratch / "result"
        times = []
        for _ in range(repeats):
            shutil.rmtree(out, ignore_errors=True)
            times.append(self.farfield("run", SCENARIOS / scenario, "--out", out, *options,
                                       repeats=1).seconds)
        return Run(min(times), json.loads((out / "summary.json").read_text()))

    def twice_at_once_s(self, scenario: str, *options: str) -> float:
        """The time of two runs side by side, which shows what the machine's second core gives."""
        with TemporaryDirectory(dir=self.scratch) as folder, ThreadPoolExecutor(2) as pool:
            runs = [pool.submit(self.farfield, "run", SCENARIOS / scenario, "--out",
                                Path(folder, name), *options, repeats=1) for name in "ab"]
            return max(run.result().seconds for run in runs)

    def empty_event_s(self, pending: int) -> float:
        """What ns-3's scheduler pays for an event that does nothing, with so many pending."""
        command = [str(self.build / "ns3_empty_events"), str(pending), "2000000"]
        return float(timed(command, 1).output) * 1e-9

    def show(self, label: str, value: float, unit: str, at_most: float | None = None,
             at_least: float | None = None) -> None:
        verdict = ""
        if at_most is not None or at_least is not None:
            met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
            limit = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
            verdict = f"{'met' if met else 'MISSED'} ({limit})"
            self.met += met
            self.missed += not met
        figure = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        print(f"  {label:<62}{figure:>10} {unit:<16}{verdict}".rstrip(), flush=True)
