"""abcreport against statsmodels, pyfixest and glum: python benchmarks/speed.py [NAME ...]

Each library runs in a fresh process, once on a few rows to load its code and then on the whole
frame, with nothing kept between runs. The command fails if fitted values disagree.
"""

import argparse
import subprocess
import sys
from functools import partial

import numpy as np
from measure import added_memory, best_time, in_fresh_process
from peers import LIBRARIES
from workloads import GROUPS, WORKLOADS, schools

IMPORT = (
    "import time, pandas, scipy.linalg, formulaic; start = time.perf_counter(); "
    "import abcreport; print(time.perf_counter() - start)"
)


def run(library, name):
    work = WORKLOADS[name]
    fit, data = (
        partial(LIBRARIES[library], work.formula, family=work.family, cluster=work.cluster),
        work.make(),
    )
    fit(data.head(20_000))
    fitted, memory = added_memory(partial(fit, data))
    fitted = np.asarray(fitted())
    return best_time(partial(fit, data)), memory, fitted


def compare(name):
    work = WORKLOADS[name]
    seconds, memory, fitted = in_fresh_process(run, "abcreport", name)
    peers = {peer: in_fresh_process(run, peer, name) for peer in work.peers}
    print(f"{work.title}\n  {'abcreport':12}{seconds:9.4f} s{memory:8.0f} MB")
    for peer, (their_seconds, their_memory, their_fitted) in peers.items():
        gap = np.abs(fitted - their_fitted).max()
        print(
            f"  {peer:12}{their_seconds:9.4f} s{their_memory:8.0f} MB   fitted values within "
            f"{gap:.0e}"
        )
        # glum stops at a gradient of 1e-4 by default; the others are far closer.
        if not gap < (5e-3 if peer == "glum" else 1e-6):
            sys.exit(f"The fitted values of {peer} disagree.")
    ratio = min(found[0] for found in peers.values()) / seconds
    print(
        f"  {ratio:.1f} times the fastest peer's speed; target {work.target}: "
        f"{verdict(ratio >= work.target)}"
    )
    if len(fitted) >= 1_000_000:
        share = memory / min(found[1] for found in peers.values())
        print(f"  {share:.2f} of the leanest peer's memory; target 0.2: {verdict(share <= 0.2)}")


def verdict(met):
    return "met" if met else "MISSED"


def linear_time(n):
    data = schools(n)
    return best_time(
        partial(LIBRARIES["abcreport"], WORKLOADS["linear"].formula, data, "gaussian", None)
    )


def scaling():
    small, large = (in_fresh_process(linear_time, n) for n in (1_000_000, 10_000_000))
    ratio = large / small
    print(
        f"n = 10,000,000: {large:.3f} s, {ratio:.1f} times n = 1,000,000; target 12: "
        f"{verdict(ratio <= 12)}"
    )


def floor():
    data = schools(1_000_000).drop(columns=["passed", "school"])
    columns = [(data[name].cat.codes if name in GROUPS else data[name]).to_numpy() for name in data]
    seconds = best_time(lambda: [column.sum() for column in columns])
    ratio = linear_time(1_000_000) / seconds
    print(
        f"One pass over the columns, n = 1,000,000: {seconds:.4f} s; least squares takes "
        f"{ratio:.0f} times that"
    )


def importing():
    seconds = min(float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(5))
    print(
        f"import abcreport: {seconds:.3f} s beyond pandas, scipy.linalg and formulaic; target 0.3: "
        f"{verdict(seconds <= 0.3)}"
    )


if __name__ == "__main__":
    steps = {name: partial(compare, name) for name in WORKLOADS}
    steps |= {"scaling": scaling, "floor": floor, "import": importing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(steps)}")
    for name in parser.parse_args().names or steps:
        steps[name]() if name in steps else parser.error(f"unknown benchmark {name!r}")
        sys.stdout.flush()
