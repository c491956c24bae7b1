"""Time `read` against `pandas.read_csv` on clean CSV files. The target is a ratio of 1.5 or less.

python benchmarks/reading.py [--rows 1000000] [--repeats 3]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from abcreport.data.datasets import nhanes, synthetic_schools
from abcreport.data.readers import read

TARGET = 1.5


def seconds(reader: Callable[[Path], pd.DataFrame], path: Path) -> float:
    start = time.perf_counter()
    reader(path)
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    schools = synthetic_schools(args.rows)
    frames = {
        "synthetic schools, full precision": schools,
        "NHANES resampled, with missing values": nhanes().sample(
            args.rows, replace=True, random_state=0
        ),
        "short numbers only": (schools.select_dtypes("number") * 20).round(1),
        "whole numbers only": (schools.select_dtypes("number") * 20).astype(int),
    }
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        for name, frame in frames.items():
            frame.to_csv(path, index=False)
            pd.testing.assert_frame_equal(read(path), pd.read_csv(path))
            # Taking turns shares any drift in the machine's load between the two.
            pairs = [(seconds(read, path), seconds(pd.read_csv, path)) for _ in range(args.repeats)]
            ours, theirs = map(min, zip(*pairs, strict=True))
            worst = max(worst, ours / theirs)
            print(
                f"{name:<40} read {ours:5.2f} s  pandas {theirs:5.2f} s  ratio {ours / theirs:.2f}"
            )
    print(f"Worst ratio at {args.rows:,} rows: {worst:.2f} (target {TARGET})")
    return int(worst > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
