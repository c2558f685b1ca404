"""A Python file as the definitions in it, each with a digest and the names that it uses."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

LENGTH = 12
ROW_MESSAGES = ("Infeasible", "Unsolved", "NoDesign")
"""The text of these exceptions is stored in a row. That of any other is only shown."""
INERT_DECORATORS = ("dataclass", "cache", "lru_cache", "contextmanager")


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:LENGTH]


@dataclass(frozen=True)
class Import:
    """`bound` is the local name of `module`, or of its `member` if that is not empty."""

    bound: str
    level: int
    module: str
    member: str


@dataclass(frozen=True, eq=False)
class Definition:
    """A function, constant, import, or class without its methods, which are its `members`.

    One with no `binds` may act when its file is imported. `words` are all that could name a
    member of a class or module: attributes, and strings that are identifiers.
    """

    binds: frozenset[str]
    digest: str
    names: frozenset[str]
    words: frozenset[str]
    imports: tuple[Import, ...]
    members: list["Definition"] = field(default_factory=list)

    @classmethod
    def from_json(cls, own: dict[str, Any]) -> "Definition":
        binds, names, words = (frozenset(own[key]) for key in ("binds", "names", "words"))
        imports = tuple(Import(**one) for one in own["imports"])
        return cls(
            binds, own["digest"], names, words, imports, list(map(cls.from_json, own["members"]))
        )


def canonical(node: object) -> str:
    """Like ast.dump, but the same in every Python: new versions add fields that are empty."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # 3.12 splits the text of an f-string differently
        parts = (
            ascii(v.value + "'\"")[1:-4] if _is_text(v) else f"<{canonical(v)}>"  # type: ignore[attr-defined]
            for v in node.values
        )
        return f"f({''.join(parts)})"
    if isinstance(node, ast.AST):
        fields = (f"{k}={canonical(v)}" for k, v in sorted(ast.iter_fields(node)) if v)
        return f"{type(node).__name__}({','.join(fields)})"
    return f"[{','.join(map(canonical, node))}]" if isinstance(node, list) else ascii(node)


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


class _Undocumented(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)


class _Unworded(_Undocumented):
    """Also drops annotations, and the text of errors, warnings and log lines."""

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        if isinstance(node.exc, ast.Call) and ast.unparse(node.exc.func) not in ROW_MESSAGES:
            node.exc = node.exc.func
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        owner = getattr(getattr(node.func, "value", None), "id", None)
        if owner == "log" or (owner == "warnings" and ast.unparse(node.func) == "warnings.warn"):
            node.args = node.args[:0]
        if getattr(node.func, "id", None) == "Column":  # the figures' stamp covers its label
            node.keywords = [keyword for keyword in node.keywords if keyword.arg != "label"]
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


def whole_file(tree: ast.Module) -> list[Definition]:
    """One definition, for a method or a user's helper: any of its text may end up in a row."""
    return [_definition(_Undocumented().visit(tree), (), set())]


def definitions(tree: ast.Module, package: str) -> list[Definition]:
    tree = _Unworded().visit(tree)
    # Whatever follows `np.` is NumPy's, and says nothing about a method of ours with that name.
    foreign = {i.bound for i in _imports(tree) if not i.level and not i.module.startswith(package)}
    found = []
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for one in _imports(node):
                none = frozenset[str]()
                text = digest([one.bound, one.level, one.module, one.member])
                found.append(Definition(frozenset([one.bound]), text, none, none, (one,)))
        elif isinstance(node, ast.ClassDef):
            methods = [part for part in node.body if isinstance(part, ast.FunctionDef)]
            node.body = [part for part in node.body if not isinstance(part, ast.FunctionDef)]
            found.append(_definition(node, _binds(node), foreign))
            found[-1].members.extend(_definition(m, [m.name], foreign, node.name) for m in methods)
        else:
            found.append(_definition(node, _binds(node), foreign))
    return found


def _binds(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        inert = all(ast.unparse(d).startswith(INERT_DECORATORS) for d in node.decorator_list)
        return [node.name] if inert else []
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        parts = [part for target in targets for part in getattr(target, "elts", [target])]
        names = [part.id for part in parts if isinstance(part, ast.Name)]
        return names if len(names) == len(parts) else []
    return []


def _definition(
    node: ast.AST, binds: Iterable[str], foreign: set[str], owner: str = ""
) -> Definition:
    names, words = set(), set()
    for part in ast.walk(node):
        if isinstance(part, ast.Name):
            names.add(part.id)
        elif isinstance(part, ast.Attribute) and getattr(part.value, "id", None) not in foreign:
            words.add(part.attr)
        elif isinstance(part, ast.Constant) and isinstance(part.value, str):
            words.update(filter(str.isidentifier, [part.value, *part.value.split(".")[:-1]]))
    text = digest([owner, canonical(node)])
    return Definition(
        frozenset(binds), text, frozenset(names), frozenset(words), tuple(_imports(node))
    )


def _imports(tree: ast.AST) -> Iterator[Import]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (Import(a.asname or a.name.split(".")[0], 0, a.name, "") for a in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            yield from (Import(a.asname or a.name, node.level, module, a.name) for a in node.names)
