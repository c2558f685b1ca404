"""The hash of a whole Python file, and what the file imports from this package.

The hash is blind to comments, docstrings, layout and the Python version. In the package's shared
code it is also blind to annotations and to the text of errors, warnings and log lines.
"""

import ast
import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from gss_methods.plugins.own_code import has_source, source_of
from gss_methods.plugins.registry import FOLDER, assigned

PACKAGE = FOLDER.parent
SCRATCH = Path(".snakemake/gss")
"""The folder for caches and other files that are made again if they are missing."""
ROW_MESSAGES = ("Infeasible", "Unsolved", "NoDesign")
"""The exceptions whose text is stored in a row, and so counts. Other texts are only shown."""
ENVIRONMENT = {"environ", "getenv", "environb", "getenvb"}


def digest(parts: Iterable[object]) -> str:
    text = "\0".join(map(str, parts))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


@dataclass(frozen=True)
class Fingerprint:
    """The hash of a Python file's code, with the facts about it that tracking needs."""

    digest: str
    imports: list[str]
    """The dotted names that it imports from this package. A relative import starts with dots."""
    files: list[str] | None
    """The paths and globs in its FILES, or None if FILES is not written as plain text."""
    reads_environment: bool
    patches: bool
    """Whether it assigns to an attribute of something that it has imported."""


def fingerprint(path: Path, source: bytes) -> Fingerprint:
    """Return the fingerprint of a Python file with this source.

    The wording of messages counts in a method or a user's file, where any text may end up in a row.
    """
    is_shared = str(path).startswith(f"{PACKAGE}/") and not str(path).startswith(f"{FOLDER}/")
    return _remembered(source, not is_shared)


@cache
def _remembered(source: bytes, with_messages: bool) -> Fingerprint:
    """Return the fingerprint of a source from the cache on disk, adding it there if it is new.

    The cache is needed because parsing the package takes longer than a small rerun.
    """
    key = hashlib.sha256(source + source_of(Path(__file__)) + bytes([with_messages])).hexdigest()
    kept = SCRATCH / "fingerprints" / f"{key}.json"
    with suppress(OSError, ValueError, TypeError):
        return Fingerprint(**json.loads(kept.read_bytes()))
    found = _parsed(source, with_messages)
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(json.dumps(vars(found)), encoding="utf-8")
    return found


def _parsed(source: bytes, with_messages: bool) -> Fingerprint:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return Fingerprint(
            digest([source]), imports=[], files=[], reads_environment=False, patches=False
        )
    tree = (_WithoutDocstrings if with_messages else _WithoutMessages)().visit(tree)
    imports, names = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):  # "import a.b" also gives access to all of a
            imports |= {part for one in node.names for part in (one.name, one.name.split(".")[0])}
        elif isinstance(node, ast.ImportFrom):
            start = "." * node.level + (f"{node.module}." if node.module else "")
            imports |= {start + one.name for one in node.names}
        names.add(getattr(node, "attr", None) or getattr(node, "id", None))
    ours = sorted(name for name in imports if name.split(".")[0] in ("", PACKAGE.name))
    return Fingerprint(
        digest([_canonical(tree)]),
        imports=ours,
        files=_files(tree),
        reads_environment=bool(names & ENVIRONMENT),
        patches=with_messages and _patches(tree),
    )


def _files(tree: ast.Module) -> list[str] | None:
    """Return all that is assigned to FILES outside functions and classes, in any branch.

    The answer is None if any of those values is not written as plain text.
    """
    names: list[Any] = []
    outside = (one for one in tree.body if not isinstance(one, ast.FunctionDef | ast.ClassDef))
    for node in (node for statement in outside for node in ast.walk(statement)):
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            pairs = (pair for target in targets for pair in assigned(target, node.value))
            try:
                for value in (ast.literal_eval(own) for name, own in pairs if name == "FILES"):
                    names += [value] if isinstance(value, str) else sorted(value)
            except (ValueError, TypeError):
                return None
    return names if all(isinstance(name, str) for name in names) else None


def _patches(tree: ast.Module) -> bool:
    """Tell whether the code changes something that it has imported, such as a library's function.

    A constant assigned at the top of the file does not count, since doing that twice is harmless.
    """
    aliases = (node for node in ast.walk(tree) if isinstance(node, ast.alias))
    imported = {(alias.asname or alias.name).split(".")[0] for alias in aliases}
    for statement in tree.body:
        if isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Constant):
            continue
        for node in ast.walk(statement):
            owner = None
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                owner = node.value
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "setattr":
                owner = next(iter(node.args), None)
            if owner and ast.unparse(owner).split(".")[0] in imported:
                return True
    return False


def _canonical(node: object) -> str:
    """Write a syntax tree as text, as ast.dump does, but the same in every version of Python.

    Empty fields are left out, since new versions add such fields.
    """
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # 3.12 splits the text of an f-string differently
        parts = (
            ascii(f"{v.value!s}'\"")[1:-4] if isinstance(v, ast.Constant) else f"<{_canonical(v)}>"
            for v in node.values
        )
        return f"f({''.join(parts)})"
    if isinstance(node, ast.AST):
        fields = (f"{k}={_canonical(v)}" for k, v in sorted(ast.iter_fields(node)) if v)
        return f"{type(node).__name__}({','.join(fields)})"
    return f"[{','.join(map(_canonical, node))}]" if isinstance(node, list) else ascii(node)


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)


class _WithoutMessages(_WithoutDocstrings):
    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        if isinstance(node.exc, ast.Call) and ast.unparse(node.exc.func) not in ROW_MESSAGES:
            node.exc = node.exc.func
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        owner = getattr(getattr(node.func, "value", None), "id", None)
        if owner == "log" or (owner == "warnings" and ast.unparse(node.func) == "warnings.warn"):
            node.args = []
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.annotation = ast.Constant(None)
        return self.generic_visit(node)


def with_imports(start: Path, unused: Iterable[str] = ()) -> dict[Path, Fingerprint]:
    """Fingerprint a file, and every file of the package that it imports, directly or not.

    `unused` are files or folders of the package that are known not to run.
    """
    found, pending = dict[Path, Fingerprint](), [start]
    left_out = tuple(str(PACKAGE / name) for name in unused)
    while pending:
        if (path := pending.pop()) not in found and not str(path).startswith(left_out):
            found[path] = fingerprint(path, source_of(path))
            for name in found[path].imports:
                pending += files_behind(_absolute(name, path) if name[0] == "." else name)
    return found


def _absolute(name: str, importer: Path) -> str:
    """Resolve a relative import within this package, or return "" for one in a user's package."""
    if not importer.is_relative_to(PACKAGE):
        return ""
    return resolve_name(name, ".".join(importer.relative_to(PACKAGE.parent).parts[:-1]))


@cache
def files_behind(name: str) -> list[Path]:
    """List the files of the package that importing a dotted name depends on."""
    package, *parts = name.split(".")
    if package != PACKAGE.name:
        return []
    stems = [PACKAGE.joinpath(*parts[: k + 1]) for k in range(len(parts))]
    files = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py"))]
    if len(parts) < 2:  # the package's own __init__.py only passes names on
        top = PACKAGE / "__init__.py"
        for public in fingerprint(top, source_of(top)).imports:
            everything = parts in ([], ["*"]) and ".experiment." not in public
            if public != name and (everything or parts == public.split(".")[-1:]):
                files += files_behind(public)
    return list(filter(has_source, files))
