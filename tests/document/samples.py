"""Tables with made-up numbers, for the writers' tests."""

from abcreport.document import Bracketed, Column, Interval, Name, Number, Row, Table

COLUMNS = (
    Column("estimate_se", "Estimate (SE)", layouts=("full", "se")),
    Column("interval", "95% CI", layouts=("full",)),
    Column("estimate_interval", "Estimate (95% CI)", layouts=("interval",)),
    Column("p", None),
)
AGE, RACE, BLACK = Name("age", "Age"), Name("race", "Race"), Name("race[Black]", "Black")


def cells(estimate, error, p):
    value, spread, low, high = (
        Number(x, uncertainty=error)
        for x in (estimate, error, estimate - 2 * error, estimate + 2 * error)
    )
    limits = Interval(low, high)
    return (Bracketed(value, spread), limits, Bracketed(value, limits), Number(p, "p"))


def small():
    age = {"term": "age", "variables": ("age",)}
    race = {"term": "race", "variables": ("race",)}
    both = {"term": "age:race", "variables": ("age", "race")}
    rows = (
        Row("Average effects", kind="section"),
        Row((AGE,), cells(12.5, 0.25, 0.00004), indent=1, name="age", highlight=True, **age),
        Row("Group differences", kind="section"),
        Row((RACE,), kind="heading", indent=1, **race),
        Row(
            (BLACK,), cells(-0.345, 0.1, 0.0042), indent=2, name="race[Black]", share=0.351, **race
        ),
        Row(
            "Other",
            cells(0.00021, 0.00004, 0.13),
            indent=2,
            name="race[Other]",
            marks=("Few rows.",),
            **race,
        ),
        Row("White", ("ref",), indent=2, name="race[White]", **race),
        Row((AGE, " × ", RACE), kind="heading", indent=1, **both),
        Row((BLACK,), cells(-0.0002, 0.008, 0.98), indent=2, name="age:race[Black]", **both),
        Row("N", (Number(27638, "count"),), kind="summary"),
    )
    return Table(COLUMNS, rows, title="Made-up results", notes=("No group is a reference.",))


def long(count=110, label="Level"):
    rows = [Row("Differences", kind="section")]
    for i in range(count):
        if i % 5 == 0:
            rows.append(Row(f"Variable {i // 5}", kind="heading", indent=1))
        rows.append(Row(f"{label} {i}x", cells(i / 7 - 5, 0.02, i / count), indent=2, share=0.2))
    return Table(COLUMNS, rows, title="A long table", notes=("A note that runs on. " * 15,))


def wide(panels, count=4):
    columns = [
        Column(column.key, column.label, f"Model {k}", layouts=column.layouts)
        for k in range(panels)
        for column in COLUMNS
    ]
    rows = [Row(f"Row {i}x", cells(-i - 0.5, 0.02, 0.3) * panels) for i in range(count)]
    return Table(columns, rows, title="A wide table", style="paper")


def labelled(labels):
    """Each label as a row, a word in a cell, and part of every other kind of text."""
    columns = (Column("x", labels[0], labels[-1]), Column("word", labels[1], align="left"))
    rows = [Row(label, (Number(i + 0.5), label)) for i, label in enumerate(labels)]
    return Table(columns, rows, title="Title " + " ".join(labels[:4]), notes=labels)
