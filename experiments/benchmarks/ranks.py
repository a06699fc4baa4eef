"""What it costs ranks to meet, and what one rank needs as more are added."""

from benchmarks import Bench, tiled_city

SIDES = 2, 4, 8


def meetings(bench: Bench) -> None:
    """A window of lorawan-city holds about one event, so nearly all of its time is the meeting."""
    for transport in "local", "mpi", "zmq":
        city = ["lorawan-city.yaml", "--ranks", "2", "--transport", transport]
        empty, full = bench.run(*city, "--set", "duration=1ms"), bench.run(*city)
        bench.show(f"two ranks over {transport}: start and end", 1e3 * empty.seconds, "ms")
        bench.show("  a window",
                   1e6 * (full.seconds - empty.seconds) / full.summary["run"]["windows"], "us")


def growth(bench: Bench) -> None:
    """Each rank has 64,000 devices. These are counts, so ranks may share this machine's cores."""
    figures = []
    for side in SIDES:
        run = bench.run("lorawan-million.yaml", *tiled_city(8 * side, 8 * side),
                        "--set", "duration=1min", "--ranks", str(side * side),
                        "--transport", "zmq", repeats=1).summary["run"]
        figures.append((run["peak_rank_bytes"] / 1e6,
                        run["most_batches_of_a_rank"] / run["windows"],
                        run["most_bytes_of_a_rank"] / run["windows"]))
        bench.show(f"{side * side} ranks: the largest rank's memory", figures[-1][0], "MB")
        bench.show("  the most messages that a rank sends", figures[-1][1], "a window")
        bench.show("  the most bytes", figures[-1][2], "a window")

    # Of 4 ranks each is a corner. From 16 on, some are surrounded.
    for name, of_16, of_64 in zip(("memory", "messages", "bytes"), *figures[1:]):
        bench.show(f"{name} at 64 ranks", of_64 / of_16, "x that at 16", at_most=1.25)


def measure(bench: Bench) -> None:
    meetings(bench)
    growth(bench)
