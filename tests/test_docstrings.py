"""Every public name is in the reference, says what each argument is, and has examples that run."""

import dataclasses
import doctest
import inspect
import pkgutil
import re

import networkx as nx
import numpy as np
import pytest
from pipeline import ROOT

import gss_methods
from gss_methods import theory

LISTED = re.findall(r":: ([\w.]+)\n(?: +:members: (.*))?", (ROOT / "docs/api.md").read_text())
PUBLIC = {name: pkgutil.resolve_name(name) for name, _ in LISTED}
PUBLIC |= {
    f"{name}.{member}": getattr(PUBLIC[name], member)
    for name, members in LISTED
    for member in filter(None, members.split(", "))
}


def described(thing):
    """The names that a NumPy-style docstring explains, each with a line of text under it."""
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: : .*)?\n    \S", inspect.getdoc(thing), re.M)
    return {name for entry in entries for name in entry.split(", ")}


def test_the_reference_lists_all_that_is_exported():
    exported = {f"gss_methods.{name}" for name in gss_methods.__all__} - {"gss_methods.theory"}
    assert exported | {f"gss_methods.theory.{name}" for name in theory.__all__} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_documented_and_the_signature_is_short(name):
    thing = PUBLIC[name]
    assert inspect.getdoc(thing)
    if inspect.isroutine(thing) and callable(thing):  # a cached property is not
        assert set(inspect.signature(thing).parameters) - {"self"} <= described(thing)
        assert len(str(inspect.signature(thing))) < 600
    elif dataclasses.is_dataclass(thing):
        internal = {"network", "given", "realisation"}
        assert {field.name for field in dataclasses.fields(thing)} - internal <= described(thing)


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in inspect.getdoc(PUBLIC[name])])
def test_the_examples_run(name):
    names = {"np": np, "nx": nx, **vars(gss_methods)}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), names, name, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0
