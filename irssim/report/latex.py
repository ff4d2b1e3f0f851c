"""Any text as LaTeX that prints it, with no package and in the default font encoding."""

import unicodedata

FOREIGN_LETTERS = r"\providecommand{\irssimletter}[2]{[U+#1]}"
"""What `escape` needs for a letter that LaTeX lacks. It is given the code and the letter."""

_GREEK = """α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ϑ vartheta
ι iota κ kappa λ lambda μ mu µ mu ν nu ξ xi π pi ϖ varpi ρ rho ϱ varrho σ sigma ς varsigma τ tau
υ upsilon φ varphi ϕ phi χ chi ψ psi ω omega Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma
Υ Upsilon Φ Phi Ψ Psi Ω Omega"""
_SIGNS = """∞ infty ± pm ∓ mp × times · cdot ÷ div ≤ leq ≥ geq ≠ neq ≈ approx ∼ sim ∝ propto
→ rightarrow ← leftarrow ↔ leftrightarrow ∈ in √ surd ∂ partial ∇ nabla ∑ Sigma ∆ Delta ℓ ell ‖ |"""
_LETTERS = "ß ss æ ae Æ AE œ oe Œ OE ø o Ø O ł l Ł L ı i … dots – textendash — textemdash"
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING DOT BELOW}": "d",
    "\N{COMBINING CEDILLA}": "c",
}


def _commands(table: str) -> dict[str, str]:
    words = table.split()
    return {mark: f"\\{name}" for mark, name in zip(words[::2], words[1::2], strict=True)}


_ESCAPES = (
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"${command}$" for mark, command in _commands(f"{_GREEK} {_SIGNS}").items()}
    | {mark: f"{command}{{}}" for mark, command in _commands(_LETTERS).items()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # Greek that looks Latin
    | {mark: f"$^{{{unicodedata.digit(mark)}}}$" for mark in "⁰¹²³⁴⁵⁶⁷⁸⁹"}
    | {mark: f"$_{{{unicodedata.digit(mark)}}}$" for mark in "₀₁₂₃₄₅₆₇₈₉"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\texttt{\char18}",
        "−": "$-$",
        "⁻": "$^{-}$",
        "°": r"$^{\circ}$",
        "‘": "{`}",
        "’": "'",
        "“": "{``}",
        "”": "''",
    }
)


def escape(text: str) -> str:
    """`text`, such that LaTeX prints it and runs none of it."""
    pieces = [
        _in_latex(mark) or rf"\irssimletter{{{ord(mark):04X}}}{{{mark}}}"
        for mark in unicodedata.normalize("NFC", text)
    ]
    return "".join(pieces).replace("--", "-{}-").replace("--", "-{}-")  # else they join to dashes


def has_foreign_letters(text: str) -> bool:
    """Whether `text` has a letter that LaTeX lacks, such as a Cyrillic or a Chinese one."""
    return not all(map(_in_latex, unicodedata.normalize("NFC", text)))


def _in_latex(mark: str) -> str | None:
    if mark in _ESCAPES:
        return _ESCAPES[mark]
    if not mark.isprintable():
        return " "
    letter, *accents = list(unicodedata.normalize("NFD", mark))
    if not letter.isascii() or any(accent not in _ACCENTS for accent in accents):
        return None
    for accent in accents:
        letter = f"\\{_ACCENTS[accent]}{{{letter}}}"
    return letter
