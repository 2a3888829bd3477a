"""Timing two things in turn, so that both meet the same machine."""

import statistics
import time
import tracemalloc


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works, rounds=7):
    """Each work's median time, after one round to warm up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)][1:]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def peak_bytes(work):
    """The most memory that Python and numpy hold at once for `work`."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def at_most(work, limit, ratio, detail=""):
    return work, f"at most {limit:g}×", f"{ratio:.2f}× {detail}".strip(), ratio <= limit


def faster(work, limit, ratio, detail=""):
    return work, f"{limit:g}× faster", f"{ratio:,.1f}× {detail}".strip(), ratio >= limit
