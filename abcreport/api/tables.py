"""The table methods and the rich display of the objects that users hold."""


class FitTables:
    """Tables of a fit."""


class EffectsTables:
    """Tables of effects by group."""


class TestsTables:
    """Tables of joint tests."""


class ModificationTables:
    """Tables of effect modification."""


class InvarianceTables:
    """Tables of the invariance check."""
