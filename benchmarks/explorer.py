"""The kernel's time for one click in the explorer, on the paper's largest table.

Each click toggles one interaction of the 103-coefficient model, fits a model not fitted before,
draws the coefficient table and refreshes the copy that is saved with the notebook. The peer is
what a user would do without the explorer: fit again from the data and draw the table.

    python benchmarks/explorer.py [ROWS ...]
"""

import statistics
import sys
import time

import ipywidgets
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

import abcreport as ar

FORMULA = "math ~ RI + BLL + BWTpct + mAge + PM2.5 + race + sex + mEdu + EconDisadv"


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def cells(widget):
    """The grid's checkboxes."""
    if isinstance(widget, ipywidgets.Checkbox) and "×" in widget.description:
        yield widget
    for child in getattr(widget, "children", ()):
        yield from cells(child)


def refit(formula, data):
    ar.fit(formula, data).table().to_html()


def main(sizes):
    from IPython.display import display

    InteractiveShell.instance()
    frames = [ar.datasets.synthetic_schools(n) for n in sizes]
    with capture_output():
        ar.explore(FORMULA, ar.datasets.synthetic_schools(5_000))  # loads the libraries
        explorers, opening = [], []
        for frame in frames:
            start = time.perf_counter()
            explorers.append(ar.explore(FORMULA, frame, modifiers="all"))
            display(explorers[-1])
            opening.append(time.perf_counter() - start)
            assert len(explorers[-1].fit.params) == 103
        clicks = [[] for _ in sizes]
        # The sizes take turns, so that a busy moment on the machine slows them all.
        for boxes in zip(*map(cells, explorers), strict=True):
            for times, box in zip(clicks, boxes, strict=True):
                times.append(seconds(setattr, box, "value", False))
                box.value = True
    assert all(e.models_viewed == len(clicks[0]) + 1 for e in explorers)

    print(f"{'rows':>10} {'open':>9} {'click':>9} {'slowest':>9} {'refit':>9} {'click/first':>12}")
    first = statistics.median(clicks[0])
    for n, frame, explorer, opened, times in zip(
        sizes, frames, explorers, opening, clicks, strict=True
    ):
        click = statistics.median(times)
        again = statistics.median(seconds(refit, explorer.formula, frame) for _ in range(5))
        shown = " ".join(f"{1000 * t:6.0f} ms" for t in (opened, click, max(times), again))
        print(f"{n:>10,} {shown} {click / first:12.2f}")
    print(f"click is the median of {len(clicks[0])}; the target is under 150 ms at every size.")


if __name__ == "__main__":
    main([int(n) for n in sys.argv[1:]] or [10_000, 1_000_000])
