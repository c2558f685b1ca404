"""Hashes of the code behind a result, blind to comments, docstrings, layout and file times."""

import ast
import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gss_methods.options import NORMS, SOLVERS, backend
from gss_methods.registry import FOLDER, Method, built_in_methods, parse

PACKAGE = Path(__file__).resolve().parents[2]
LENGTH = 12


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:LENGTH]


def module_file(name: str) -> Path:
    return PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")


@dataclass(frozen=True)
class _Code:
    digest: str
    imports: frozenset[Path]


class _Undocumented(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node


@cache
def _code(path: Path) -> _Code:
    tree = _Undocumented().visit(parse(path))
    found = set(_imports(path, tree))
    if not path.is_relative_to(PACKAGE) or path.parent == FOLDER:
        # A method may reach another by its name, through `synthesize`.
        words = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        found |= {FOLDER / f"{name}.py" for name in built_in_methods() if name in words}
    return _Code(digest([ast.unparse(tree)]), frozenset(found))


def _imports(path: Path, tree: ast.AST) -> Iterator[Path]:
    """Files of this package, and files beside a user's method, that a module imports."""
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        module = (node.module or "") if isinstance(node, ast.ImportFrom) else ""
        level = getattr(node, "level", 0)
        for alias in node.names:
            parts = [part for part in f"{module}.{alias.name}".split(".") if part]
            if level:
                roots = [path.parents[level - 1]]
            elif parts[0] == PACKAGE.name:
                roots = [PACKAGE.parent]
            else:  # a helper in a package of the user's imports from the method's folder
                roots = [] if path.is_relative_to(PACKAGE) else list(path.parents)[:3]
            stems = (r.joinpath(*parts[:k]) for r in roots for k in range(len(parts), 0, -1))
            files = (f for s in stems for f in (s.with_name(f"{s.name}.py"), s / "__init__.py"))
            if found := next(filter(Path.is_file, files), None):
                yield found


def closure(roots: Iterable[Path], unused: Collection[Path] = ()) -> set[Path]:
    """The roots and all that they import, even inside functions."""
    seen: set[Path] = set()
    pending = list(roots)
    while pending:
        if (path := pending.pop()) not in seen and path not in unused:
            seen.add(path)
            pending += _code(path).imports
    return seen


def code_digest(files: Iterable[Path]) -> str:
    return digest(sorted(_code(path).digest for path in files))


@cache
def solve_files(method: Method, norm: str | None, solver: str | None) -> frozenset[Path]:
    """All the code that one solve runs. The solver's module is imported by name, so add it."""
    files = closure([method.path, PACKAGE / "experiment" / "jobs" / "solve.py"])
    if module_file("gss_methods.solvers.convex.dispatch") in files:
        # A user's method is free to pose a problem in another norm, or to another solver.
        norms = [norm] if norm and method.built_in else NORMS
        solvers = [solver] if solver and method.built_in else SOLVERS
        files |= closure(module_file(backend(n, s)) for n in norms for s in solvers)
    return frozenset(files)


@cache
def solve_digest(method: Method, norm: str | None, solver: str | None) -> str:
    return code_digest(solve_files(method, norm, solver))
