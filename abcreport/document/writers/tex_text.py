"""Plain text becomes LaTeX that prints as it was typed."""

from __future__ import annotations

import re
import unicodedata

from abcreport.document.grid import clean
from abcreport.document.widths import LONGEST_WORD
from abcreport.errors import check_choice, listing, warn

ENGINES = ("pdflatex", "xelatex", "lualatex")

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_GREEK_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
)
_MATHS = {
    "−": "-",
    "≥": r"\geq",
    "≤": r"\leq",
    "⩾": r"\geq",
    "⩽": r"\leq",
    "≧": r"\geq",
    "≦": r"\leq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∼": r"\sim",
    "×": r"\times",
    "±": r"\pm",
    "÷": r"\div",
    "∞": r"\infty",
    "√": r"\surd",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "↑": r"\uparrow",
    "↓": r"\downarrow",
    "′": "'",
    "″": "''",
    "µ": r"\mu",
    "∆": r"\Delta",
    "<": "<",
    ">": ">",
    "|": "|",
}


def _greek(first: str, names: str) -> dict[str, str]:
    return {
        chr(ord(first) + position): rf"$\{name}$" if len(name) > 1 else name
        for position, name in enumerate(names.split())
        if name != "-"
    }


_COMMANDS = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
    "\N{NO-BREAK SPACE}": "~",
    "\N{THIN SPACE}": r"\,",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{HYPHEN}": "-",
    "\N{NON-BREAKING HYPHEN}": r"\mbox{-}",
    "·": r"$\cdot$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "¶": r"\P{}",
    "–": "--",
    "—": "---",
    **{char: f"${command}$" for char, command in _MATHS.items()},
    **_greek("α", _GREEK),
    **_greek("Α", _GREEK_CAPITALS),
    **{c: rf"\textsuperscript{{{t}}}" for c, t in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺", "0123456789+", strict=True)},
    "⁻": r"\textsuperscript{$-$}",
    **{char: rf"\textsubscript{{{digit}}}" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}

# What pdflatex sets from UTF-8 under the T1 encoding: Latin-1, most of Latin Extended-A, and
# some punctuation.
_NATIVE = {chr(code) for code in range(0xA1, 0x180)} - set("ĦħĸĿŀŉŦŧſ") | set("ȘșȚț‘’‚“”„•…‰‹›€™")
_LIGATURE = re.compile(r"(?<=[-–—])(?=[-–—])|(?<=,)(?=,)|(?<=')(?=')")
_LONG_WORD = re.compile(rf"\S{{{LONGEST_WORD + 1},}}")
_BREAK, _APART = "\x01", "\x02"


def _breakable(match: re.Match[str]) -> str:
    word = match.group()
    if word.strip(".,;:()").isalpha() and len(word) < LONGEST_WORD + 6:
        return word
    pieces = re.findall(rf".{{4,{LONGEST_WORD - 1}}}[-_/:.]|.{{1,{LONGEST_WORD}}}", word)
    return _BREAK.join(pieces)


def escape(text: str, *, narrow: bool = False) -> str:
    r"""LaTeX for `text`. In a `narrow` column, a very long word may break across lines.

    >>> print(escape("≥50% of A&E"))
    $\geq$50\% of A\&E
    """
    text = _LIGATURE.sub(_APART, unicodedata.normalize("NFC", clean(text)))
    if narrow:
        text = _LONG_WORD.sub(_breakable, text)
    latex = "".join(_COMMANDS.get(char, char) for char in text)
    latex = latex.replace(_APART, r"\kern0pt{}").replace(_BREAK, r"\allowbreak{}")
    # After \\ or a rule, a bracket or a star would be taken for an option.
    return "{}" + latex if latex.lstrip().startswith(("[", "*")) else latex


def beyond_pdflatex(latex: str) -> list[str]:
    """The characters of escaped text that pdflatex stops at."""
    return [char for char in dict.fromkeys(latex) if not char.isascii() and char not in _NATIVE]


def check_characters(latex: str, engine: str) -> None:
    """Warn, under pdflatex, of the characters that it cannot set."""
    check_choice("engine", engine, ENGINES)
    characters = beyond_pdflatex(latex)
    if characters and engine == "pdflatex":
        named = [f"{char} (U+{ord(char):04X})" for char in characters]
        warn(
            f"pdflatex cannot set {listing(named, most=20, quote=False)}. Compile with xelatex or "
            "lualatex and a font that has these characters (pass engine='xelatex' and font=...), "
            "or change the labels."
        )
