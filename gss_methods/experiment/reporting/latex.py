"""Writing a text in markup for LaTeX, so that pdfLaTeX compiles it with no further package."""

import re
import unicodedata

from gss_methods.experiment.reporting.names import parts

TEXT = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"–": "--", "—": "---", "…": r"\dots{}", "‘": "`", "’": "'", "“": "``", "”": "''"},
    "\N{NO-BREAK SPACE}": "~",
    **{
        letter: f"\\{command}{{}}"
        for letter, command in zip(
            "øØßæÆœŒłŁı§¶†‡£©", "o O ss ae AE oe OE l L i S P dag ddag pounds copyright".split(),
            strict=True,
        )
    },
}  # fmt: skip
SYMBOLS = dict(
    zip(
        "∞ℓ±∓×÷·≤≥≠≈∼→←↔⇒∈∑∏∂∇∝‖∥′°µ√⊗−ο",
        r"""\infty \ell \pm \mp \times \div \cdot \leq \geq \neq \approx \sim \rightarrow \leftarrow
        \leftrightarrow \Rightarrow \in \sum \prod \partial \nabla \propto \| \| ' ^\circ \mu \surd
        \otimes - o""".split(),
        strict=True,
    )
)
CAPITALS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
"""The Greek capitals that TeX has no command for, since they look like Latin ones."""
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def in_latex(markup: str) -> str:
    pieces = []
    for piece, is_maths in parts(unicodedata.normalize("NFC", markup)):
        if is_maths:
            piece = re.sub(r"(?<!\\)([%#&])", r"\\\1", piece)
            pieces.append(f"${''.join(map(_in_maths, piece))}$")
        else:
            # Braces keep TeX from joining two hyphens into a dash.
            runs = re.split("(?<=-)(?=-)", piece)
            pieces.append("{}".join("".join(map(_in_text, run)) for run in runs))
    return "".join(pieces)


def _in_maths(letter: str) -> str:
    if letter.isascii():
        return letter
    return f"{{{symbol}}}" if (symbol := _symbol(letter)) else rf"\mbox{{{_in_text(letter)}}}"


def _in_text(letter: str) -> str:
    """Write one character. One that pdfLaTeX lacks is kept for XeLaTeX and LuaLaTeX alone."""
    if letter in TEXT or letter.isascii():
        return TEXT.get(letter, letter if letter.isprintable() else " ")
    if symbol := _symbol(letter):
        return f"${symbol}$"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and base.isascii() and base.isalpha() and all(mark in ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{ACCENTS[mark]}{{{base}}}"
        return base
    return rf"\ifdefined\Umathcode{{{letter}}}\else U+{ord(letter):04X}\fi{{}}"


def _symbol(letter: str) -> str:
    """Return the maths for a symbol, a Greek letter, or a raised or lowered one, or else ""."""
    if letter in SYMBOLS or letter in CAPITALS:
        return SYMBOLS.get(letter) or rf"\mathrm{{{CAPITALS[letter]}}}"
    name = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA")
    if "Α" <= letter <= "ω" and (greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", name)):
        return "\\" + (greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize())
    shift = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(letter).partition(" ")[0])
    base = unicodedata.normalize("NFKC", letter).replace("−", "-")
    return f"{{}}{shift}{{{base}}}" if shift and base.isascii() else ""
