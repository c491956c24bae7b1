"""The analysed rows of a data set, ready for any model over the same variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from abcreport.data.frames import require_columns
from abcreport.data.labels import Labels, resolve_labels
from abcreport.data.sources import MERGE_EVERY, Partitioned, Source, open_source
from abcreport.data.subset import as_mask, condition_columns
from abcreport.design.census import Census, merge_censuses, take_census
from abcreport.design.encoding import Block, Encoding, learn_encoding, make_blocks
from abcreport.design.formula import Formula, parse_formula
from abcreport.design.options import Options
from abcreport.design.outcome import Outcome, check_outcome
from abcreport.design.recipe import Part, Recipe, extract, is_group
from abcreport.design.screening import screen
from abcreport.design.splines import needs_all_rows
from abcreport.errors import AbcError, listing, suggestion

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows, what was learned from them, and a way to pass over them again.

    `data` is a frame of the used columns, all rows, or else a partitioned source. `note` is the
    credit that came with the data, `path` the file that they were read from, and `source` the
    call that read them. `read_warnings` are those of `warnings` that reading has issued already.
    `cache` keeps summaries that any model over these rows can share.
    """

    recipe: Recipe
    census: Census
    encoding: Encoding
    outcome: Outcome
    labels: Labels
    warnings: tuple[str, ...]
    note: str | None
    path: Path | None
    data: pd.DataFrame | Partitioned
    part: Part | None
    source: Mapping[str, Any] | None = None
    read_warnings: tuple[str, ...] = ()
    held: tuple[Block, ...] | None = None
    cache: dict[str, Any] = field(default_factory=dict)

    @property
    def options(self) -> Options:
        """The options that the sample was prepared with."""
        return self.recipe.options

    @property
    def in_memory(self) -> bool:
        """Whether all rows are at hand."""
        return self.part is not None

    def reduce(self, summarise: Callable[[Block], T], merge: Callable[[list[T]], T]) -> T:
        """One pass: summarise every block and merge the summaries, wherever the rows are."""
        if isinstance(self.data, Partitioned):
            task = partial(_summarise_partition, self.recipe, self.encoding, summarise, merge)
            summary = self.data.reduce(self.recipe.columns, task, partial(_merge_some, merge))
        else:
            summary = _fold(map(summarise, self.blocks("This")), merge)
        if summary is None:
            raise AbcError("The data have changed since their rows were counted. Fit again.")
        return summary

    def blocks(self, purpose: str) -> Iterator[Block]:
        """The blocks of a sample in memory; `purpose` names what needs them."""
        return iter(self.held or make_blocks(self.rows(purpose), self.encoding))

    def holding_blocks(self) -> Sample:
        """The sample with its blocks made once, for a method that passes over them many times."""
        if self.held or not self.in_memory:
            return self
        return replace(self, held=tuple(self.blocks("This")))

    def rows(self, purpose: str) -> Part:
        """The analysed rows as arrays, or a refusal that names `purpose`."""
        if self.part is None:
            raise AbcError(
                f"{purpose} needs all the rows at once, and these data are fitted in partitions. "
                "Load them, or a sample of them, into a pandas frame."
            )
        return self.part

    def frame(self, purpose: str) -> pd.DataFrame:
        """The used columns of the analysed rows, with the user's index."""
        kept = self.rows(purpose).kept
        assert isinstance(self.data, pd.DataFrame)
        return self.data.copy(deep=False) if kept is None else self.data.iloc[kept]

    def by_row(self, compute: Callable[[Block], np.ndarray], purpose: str) -> np.ndarray:
        """A value for each analysed row, in the data's order."""
        values = np.empty(len(self.rows(purpose).y))
        for block in self.blocks(purpose):
            values[block.start :][block.order] = compute(block)
        return values

    def replay(self, frame: pd.DataFrame) -> Sample:
        """Other rows under the same levels, centres and scales, with a census of their own."""
        part = extract(self.recipe, frame)
        census = take_census(part, self.options)
        encoding = replace(
            self.encoding, units=None if census.units is None else census.units.index
        )
        return replace(
            self, census=census, encoding=encoding, data=frame, part=part, held=None, cache={}
        )

    def with_groups(self, names: Iterable[str]) -> Sample:
        """The same rows with more of their variables taken as categorical."""
        chosen = {*self.recipe.groups, *names}
        groups = tuple(name for name in self.recipe.formula.variables if name in chosen)
        provenance = {
            name: getattr(self, name)
            for name in ("labels", "note", "path", "source", "read_warnings")
        }
        return _count(replace(self.recipe, groups=groups), self.data, **provenance)


def _fold(summaries: Iterable[T], merge: Callable[[list[T]], T]) -> T | None:
    pending: list[T] = []
    for summary in summaries:
        pending.append(summary)
        if len(pending) == MERGE_EVERY:
            pending = [merge(pending)]
    return _merge_some(merge, pending)


def _merge_some(merge: Callable[[list[T]], T], summaries: Sequence[T | None]) -> T | None:
    """Merge the summaries of those partitions that had rows."""
    some = [summary for summary in summaries if summary is not None]
    return merge(some) if len(some) > 1 else next(iter(some), None)


def _summarise_partition(
    recipe: Recipe,
    encoding: Encoding,
    summarise: Callable[[Block], T],
    merge: Callable[[list[T]], T],
    frame: pd.DataFrame,
) -> T | None:
    return _fold(map(summarise, make_blocks(extract(recipe, frame), encoding)), merge)


def _census_of(recipe: Recipe, frame: pd.DataFrame) -> Census:
    return take_census(extract(recipe, frame), recipe.options)


def prepare(
    formula: str | Formula, data: Any, options: Options, *, required: Sequence[str] = ()
) -> Sample:
    """Read the formula and make the first pass over the data.

    `required` lists further columns that a model needs: rows that lack them are dropped, and
    `Sample.frame` has them.
    """
    if not isinstance(formula, str | Formula):
        raise AbcError(
            f"The formula must be text such as 'y ~ x + race', not {type(formula).__name__}. "
            "It comes first, and the data second."
        )
    source = open_source(data)
    extra = [*options.columns, *required]
    if not isinstance(formula, Formula):
        formula = parse_formula(formula, source.columns, reserved=extra)
    if isinstance(options.subset, str):
        extra += condition_columns(options.subset, source.columns)
    columns = tuple(dict.fromkeys([*formula.columns, *extra]))
    declared = [name for name in options.categorical if name not in formula.variables]
    require_columns([*columns, *declared], source.columns)
    frame = source.head(columns)
    if isinstance(source, Partitioned):
        _check_partitioned(formula, options)
    elif options.subset is not None and not isinstance(options.subset, str):
        options = replace(options, subset=as_mask(options.subset, frame.index))

    variables = formula.variables
    groups = tuple(name for name, v in variables.items() if is_group(v, frame, options.categorical))
    dtypes = dict(zip(frame.columns, frame.dtypes, strict=True))
    text = [
        name
        for name in groups
        if variables[name].column
        and not (variables[name].grouped or name in options.categorical)
        and (dtypes[name] != "category" or source.is_plain_text(name))
    ]
    if formula.outcome.basis or any(variables[name].basis for name in groups):
        raise AbcError(
            "A polynomial or spline can only be a numeric predictor. Use the plain column."
        )
    formula = formula.with_modifiers(_modifiers(formula, groups, options))
    formula.check_hierarchy()
    formula.check_size({})
    coded_outcome = is_group(formula.outcome, frame)
    recipe = Recipe(
        formula, options, groups, frozenset(text), coded_outcome, columns, tuple(required)
    )
    rows = source if isinstance(source, Partitioned) else frame
    return _count(
        recipe,
        rows,
        labels=_labels(formula, source, options),
        read_warnings=() if isinstance(source, Partitioned) else source.warnings_about(columns),
        note=source.note,
        path=source.path,
        source=source.origin,
    )


def _count(
    recipe: Recipe,
    data: pd.DataFrame | Partitioned,
    *,
    labels: Labels,
    read_warnings: tuple[str, ...],
    **provenance: Any,
) -> Sample:
    if isinstance(data, Partitioned):
        part, census = (
            None,
            data.reduce(recipe.columns, partial(_census_of, recipe), merge_censuses),
        )
    else:
        part = extract(recipe, data)
        recipe, census = replace(recipe, bases=part.bases), take_census(part, recipe.options)
    census = census.without_unused_levels()
    of_reading = (
        data.warnings_about(recipe.columns) if isinstance(data, Partitioned) else read_warnings
    )
    warnings = of_reading + screen(recipe, census, part)
    outcome = check_outcome(
        recipe.formula.outcome,
        recipe.coded_outcome,
        census.outcome,
        census.outcome_mean,
        recipe.options,
    )
    if recipe.options.event is not None and len(outcome.other_values) > 1:
        warnings += (
            f"The outcome {outcome.name!r} has more than two values: "
            f"{listing(outcome.other_values)} all count as non-events. If any stands for an "
            "unknown outcome, make it missing.",
        )
    encoding = learn_encoding(recipe, census)
    for name, levels in encoding.levels.items():
        if len({labels.level(name, level) for level in levels}) < len(levels):
            raise AbcError(
                f"labels gives two levels of {name!r} one name. To merge groups, recode the column."
            )
    return Sample(
        recipe,
        census,
        encoding,
        outcome,
        labels,
        warnings,
        data=data,
        part=part,
        read_warnings=read_warnings,
        **provenance,
    )


def _check_partitioned(formula: Formula, options: Options) -> None:
    if options.subset is not None and not isinstance(options.subset, str):
        raise AbcError('Data fitted in partitions take subset as a condition, such as "age >= 65".')
    if learned := [name for name, v in formula.variables.items() if needs_all_rows(v)]:
        raise AbcError(
            f"{listing(learned)} needs all the rows at once, and these data are fitted in "
            "partitions. Give a spline its knots=[...] and bounds=[low, high], or poly raw=True."
        )


def _modifiers(formula: Formula, groups: tuple[str, ...], options: Options) -> Sequence[str]:
    if isinstance(options.modifiers, str):
        names = [
            name for name in groups if options.coding != "abc" or name not in options.reference
        ]
        if not names:
            raise AbcError(
                "modifiers='all' found no categorical variable to cross. If groups are coded as "
                "numbers, declare them, as in categorical=['race']."
            )
        return names
    for name in options.modifiers:
        require_group(name, formula, groups, "modifiers")
    return options.modifiers


def require_group(name: Any, formula: Formula, groups: Iterable[str], option: str) -> None:
    """Refuse a name in `option` unless it is a categorical variable of the formula."""
    if not isinstance(name, str) or name not in formula.variables:
        raise AbcError(
            f"{option} names {name!r}, which is not a predictor in the formula. "
            f"{suggestion(name, formula.variables)}"
        )
    if name not in groups:
        raise AbcError(
            f"{option} needs a categorical variable, and {name!r} is numeric. If its numbers are "
            f"codes for groups, pass categorical=[{name!r}] or write "
            f"C({formula.variables[name].text})."
        )


def _labels(formula: Formula, source: Source, options: Options) -> Labels:
    variables = [formula.outcome, *formula.variables.values()]
    labels = resolve_labels(
        options.labels, source.labels, [*source.columns, *(v.name for v in variables)]
    )
    derived = {v.name: v.relabelled(labels.variables) for v in variables}
    return replace(labels, variables={**derived, **labels.variables})
