"""The models that the explorer can reach from one formula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, permutations
from typing import Any

from abcreport.design.formula import Formula
from abcreport.errors import AbcError, suggestion

# The variables of an interaction that has at least one categorical variable.
Interaction = frozenset[str]
Interactions = frozenset[Interaction]


@dataclass(frozen=True)
class Choice:
    """One model. ABCs use `exposures`, and reference coding uses `references`."""

    interactions: Interactions
    coding: str
    exposures: Mapping[str, str] = field(default_factory=dict)
    references: Mapping[str, str] = field(default_factory=dict)

    @property
    def reference(self) -> dict[str, str]:
        """The `reference` option of `fit` under this coding."""
        levels = {"abc": self.exposures, "reference": {**self.exposures, **self.references}}
        return dict(levels.get(self.coding, {}))

    @property
    def key(self) -> Any:
        """What decides the fit."""
        return self.interactions, self.coding, frozenset(self.reference.items())


@dataclass(frozen=True)
class Menu:
    """A formula's variables, and the interactions that can be switched on and off."""

    formula: Formula
    groups: tuple[str, ...]

    @property
    def variables(self) -> list[str]:
        """Every predictor, in the formula's order."""
        return list(self.formula.variables)

    @cached_property
    def pairs(self) -> dict[Interaction, tuple[str, str]]:
        """Each pairwise interaction, with the covariate and the modifier where it is shown."""
        pairs: dict[Interaction, tuple[str, str]] = {}
        for modifier in self.groups:
            for name in self.variables:
                if name != modifier:
                    pairs.setdefault(frozenset((name, modifier)), (name, modifier))
        return pairs

    @property
    def written(self) -> Interactions:
        """Those that the formula has."""
        return self.among(self.formula.terms)

    def among(self, terms: Iterable[Iterable[str]]) -> Interactions:
        """Those of some terms that can be switched."""
        sets = map(frozenset, terms)
        return frozenset(term for term in sets if len(term) > 1 and term & set(self.groups))

    def modified_by(self, modifier: str) -> Interactions:
        """One variable crossed with every other."""
        return frozenset(pair for pair in self.pairs if modifier in pair)

    def adding(self, chosen: Interactions, more: Iterable[Interaction]) -> Interactions:
        """`chosen` and `more`, with the lower-order terms that those need."""
        lower = (c for term in more for k in range(len(term)) for c in combinations(term, k + 1))
        return chosen | self.among(lower)

    def dropping(self, chosen: Interactions, fewer: Interactions) -> Interactions:
        """`chosen` less `fewer`, and less the higher-order terms that need those."""
        return frozenset(term for term in chosen if not any(gone <= term for gone in fewer))

    def ordered(self, chosen: Iterable[Interaction]) -> list[tuple[str, ...]]:
        """The terms as the formula or `modifiers` would order them, numeric variables first."""
        chosen = frozenset(chosen)
        whole_first = sorted(self.groups, key=lambda g: not self.modified_by(g) <= chosen)
        crossed = [(name, g) for g in whole_first for name in self.variables]
        usual = map(frozenset, self.formula.terms if chosen == self.written else crossed)
        place = {term: i for i, term in enumerate(dict.fromkeys(usual))}
        names = sorted(self.variables, key=lambda name: name in self.groups)
        return [
            tuple(name for name in names if name in term)
            for term in sorted(chosen, key=lambda t: (len(t), place.get(t, 0), sorted(t)))
        ]

    def formula_of(self, chosen: Interactions) -> Formula:
        """The formula with just these of the interactions that can be switched."""
        products = [t for t in self.formula.terms if len(t) > 1 and not self.among([t])]
        mains = [(name,) for name in self.variables]
        return self.formula.with_terms([*mains, *products, *self.ordered(chosen)])

    def read(self, names: Iterable[Any]) -> Interactions:
        """The interactions that a user named, whatever the order of their variables."""
        return self.adding(frozenset(), [self._read(name) for name in names])

    def _read(self, name: Any) -> Interaction:
        # Matched whole, since a column's own name may hold a colon.
        spelt = {":".join(o): t for t in self.pairs for o in permutations(t)}
        if isinstance(name, str) and name in spelt:
            return spelt[name]
        aliases = {v.text: key for key, v in self.formula.variables.items()}
        parts = name.split(":") if isinstance(name, str) else name
        parts = parts if isinstance(parts, list | tuple) else [parts]
        term = frozenset(aliases.get(word, word) for word in (str(p).strip() for p in parts))
        if not (term <= set(self.variables) and self.among([term])):
            known = [":".join(pair) for pair in self.ordered(self.pairs)]
            raise AbcError(
                f"{name!r} is not an interaction of a categorical variable with other predictors "
                f"of the formula. {suggestion(name, known)}"
            )
        numeric = term - set(self.groups)
        if len(numeric) > 1 and numeric not in map(frozenset, self.formula.terms):
            raise AbcError(
                f"{name!r} needs the product {':'.join(sorted(numeric))!r}. Add that to the "
                "formula and explore again."
            )
        return term
