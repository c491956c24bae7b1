"""Fit Parquet data larger than memory: python benchmarks/large.py [--rows 100000000]

The synthetic files go to a temporary folder, at about 52 MB for each million rows. Times are set
against reading the same columns with pyarrow and doing nothing with them.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq
from measure import in_fresh_process, megabytes
from workloads import LARGEST, schools

import abcreport as ar

FITS = {
    "Least squares": ("math", {}),
    "Least squares, HC3": ("math", {"vcov": "HC3"}),
    "Least squares, 1,000 clusters": ("math", {"cluster": "school"}),
    "Logistic": ("passed", {"family": "binomial"}),
}


def write(folder, rows):
    for i, start in enumerate(range(0, rows, 5_000_000)):
        schools(min(5_000_000, rows - start), seed=i).to_parquet(Path(folder) / f"{i}.parquet")


def read(folder):
    start = time.perf_counter()
    for path in Path(folder).iterdir():
        file = pq.ParquetFile(path)
        columns = [name for name in file.schema_arrow.names if name not in ("passed", "school")]
        for _ in file.iter_batches(500_000, columns=columns):
            pass
    return time.perf_counter() - start


def fit(folder, outcome, options):
    start = time.perf_counter()
    fitted = ar.fit(f"{outcome} ~ {LARGEST}", ar.scan(folder), **options)
    fitted.tidy()
    return time.perf_counter() - start, megabytes("VmHWM"), fitted.nobs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process(write, folder, parser.parse_args().rows)
        reading = in_fresh_process(read, folder)
        print(f"Reading the columns once: {reading:.1f} s", flush=True)
        for title, model in FITS.items():
            seconds, memory, rows = in_fresh_process(fit, folder, *model)
            print(
                f"{title}: {rows:,} rows in {seconds:.1f} s ({seconds / reading:.1f} readings), "
                f"{memory:.0f} MB for the whole process",
                flush=True,
            )
