"""Finding code in a MATPOWER case that could change the columns we read, without running it."""

import re
from collections.abc import Collection, Iterator

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS "
    "ANGMIN ANGMAX PF QF PT QT",
}
HARMLESS = re.compile(
    r"(function|if|elseif|else|for|while|end\w*|switch|case|otherwise|try|catch|return|break|continue"
    r"|define_constants|disp|fprintf|printf|warning|error|assert|clc|format)\b"
)


def first_change(code: str, case: str, used: dict[str, Collection[int]]) -> tuple[int, str] | None:
    """Return the position of the first statement that may change a used column, and what it alters.

    Return None if there is none. `code` has no comments, strings or literal tables. `case` is the
    name of the case's struct, and `used` has each table's column numbers, from 1.
    """
    statements = list(_statements(code))
    assigned = {text.partition("=")[0].strip() for _, text in statements}
    for position, text in statements:
        target, *value = re.split(r"(?<![=~<>!])=(?!=)", text, maxsplit=1)
        if re.search(r"\b(eval\w*|assignin|load|run)\b", text):
            return position, "case"
        if text.startswith("function") or (not value and HARMLESS.match(text)):
            continue
        if not value:  # a bare name may run a script, which can change the function's variables
            if re.fullmatch(r"\w+", text):
                return position, "case"
            continue
        # A use of the case inside the target's subscripts only reads it, so those are blanked.
        for found in re.finditer(rf"(?<![\w.]){case}\b(?:\s*\.\s*(\w+))?", _blanked(target)):
            if not found[1]:
                if not re.fullmatch(r"struct\s*(\(\s*\))?|\[\s*\]", value[0].strip()):
                    return position, "case"
            elif found[1] in used:
                columns = _columns(target[found.end() :], COLUMNS[found[1]].split(), assigned)
                deleted = re.fullmatch(r"\[\s*\]", value[0].strip())
                if deleted or columns is None or not columns.isdisjoint(used[found[1]]):
                    return position, "buses" if found[1] == "bus" else "branches"
    return None


def _statements(code: str) -> Iterator[tuple[int, str]]:
    code, start, depth = re.sub(r"\.\.\..*\n", lambda m: " " * len(m[0]), code), 0, 0
    for mark in re.finditer(r"[()\[\]{};,\n]|\Z", code):
        depth += (mark[0] in tuple("([{")) - (mark[0] in tuple(")]}"))
        if not mark[0] or (depth <= 0 and mark[0] in ";,\n"):
            if text := code[start : mark.start()].strip():
                yield code.index(text, start), text
            start = mark.end()


def _blanked(text: str) -> str:
    """Return the text with all round brackets, and what is in them, turned to spaces."""
    while (inner := re.sub(r"\([^()]*\)", lambda m: " " * len(m[0]), text)) != text:
        text = inner
    return text


def _columns(subscripts: str, names: list[str], assigned: set[str]) -> set[int] | None:
    """Return the columns that the subscripts "(rows, columns)" select, or None if unknown."""
    inside = re.fullmatch(r"\s*\((.*)\)\s*[-+*/]?\s*", subscripts, re.S)
    last = inside and re.search(r",\s*(\[[\w\s,:]*\]|[\w:\s]+)\s*$", inside[1])
    if not last:
        return None
    known = {name: k for k, name in enumerate(names, 1) if name not in assigned}
    columns: set[int] = set()
    for item in re.findall(r"[\w:]+", re.sub(r"\s*:\s*", ":", last[1])):
        ends = [int(word) if word.isdigit() else known.get(word, 0) for word in item.split(":")]
        if not all(ends) or len(ends) > 2:
            return None
        columns.update(range(ends[0], ends[-1] + 1))
    return columns
