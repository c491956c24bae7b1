"""Redraw the pictures of the explorer and the charts in docs/images, or in another folder.

    python -m scripts.screenshots [FOLDER]

Run it from the top of the checkout. It needs the test extra and Chromium.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import abcreport as ar
from tests.lab import jupyterlab

FORMULA = "sbp ~ age + log(lead) + race + sex"
CELL = f'import abcreport as ar\n\nar.explore("{FORMULA}", ar.datasets.nhanes())'


def draw_charts(folder):
    data = ar.datasets.nhanes()
    fit = ar.fit(FORMULA, data, modifiers="race")
    labels = {"I(sbp >= 140)": "high systolic pressure"}
    risks = ar.fit("I(sbp >= 140) ~ age * sex + bmi + race", data, family="poisson", labels=labels)
    charts = {
        "forest": risks.plot(),
        "codings": fit.plot("codings"),
        "slopes": fit.slopes("age", by="race").plot(),
        "lines": risks.plot("lines", x="age", by="sex"),
        "residuals": fit.plot("residuals", by="sex"),
    }
    for name, chart in charts.items():
        chart.save(folder / f"chart-{name}.png", ppi=120)


def photograph_explorer(folder):
    with (
        tempfile.TemporaryDirectory() as home,
        jupyterlab(Path(home), shutil.which("chromium"), width=1280, height=1000) as lab,
    ):
        lab.run("explore.ipynb", [CELL])
        explorer = lab.page.locator(".abc-explorer")

        def photograph(name, ready):
            explorer.locator(ready).wait_for()
            lab.page.mouse.move(0, 0)
            explorer.evaluate("widget => widget.scrollIntoView({block: 'center'})")
            lab.page.wait_for_timeout(1000)
            explorer.screenshot(path=folder / f"{name}.png")

        explorer.get_by_role("checkbox", name="Race and Hispanic origin", exact=True).click()
        photograph("explorer", ".abc-status:has-text('3 interactions')")
        explorer.get_by_role("button", name="Reference", exact=True).click()
        explorer.get_by_role("button", name="Main effects").click()
        explorer.locator("img").wait_for()
        lab.theme("Dark")
        photograph("explorer-dark", "img")


if __name__ == "__main__":
    target = Path(sys.argv[1] if len(sys.argv) > 1 else "docs/images")
    target.mkdir(parents=True, exist_ok=True)
    draw_charts(target)
    photograph_explorer(target)
