"""The library, the command line and the pipeline agree on each row of the table of settings."""

import argparse
import inspect
from dataclasses import replace

import pytest
from plants import swing_line

from gss_methods import InputError, Problem, synthesize
from gss_methods.arguments.settings import SETTINGS
from gss_methods.cli.common import add_settings
from gss_methods.experiment.config import validate


@pytest.mark.parametrize("name", SETTINGS)
def test_synthesize_takes_each_setting_with_the_default_of_the_table(name):
    default = inspect.signature(synthesize).parameters[name].default
    assert SETTINGS[name].default == (None if default is inspect.Parameter.empty else default)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_config_and_the_library_refuse_a_value_in_the_same_words(name):
    with pytest.raises(InputError) as of_library:
        synthesize(swing_line("modes"), **{"taps": 2, name: -1})
    with pytest.raises(InputError) as of_config:
        validate({SETTINGS[name].key: -1})
    assert str(of_config.value) == f"config key '{SETTINGS[name].key}': {of_library.value}"


def test_the_flags_have_the_librarys_defaults_but_for_a_local_leading_tap():
    add_settings(parser := argparse.ArgumentParser())
    flags = vars(parser.parse_args(["--taps", "2"]))
    changed = {name: flags[name] for name, row in SETTINGS.items() if flags[name] != row.default}
    assert changed == {"taps": 2, "leading_tap": "scalar"}


def test_a_problem_keeps_its_positional_arguments_and_can_be_replaced():
    system = swing_line("modes")
    problem = Problem(system, 2, 3, 0.5, "l1", "scalar", "scs", 1.0, (system,))
    assert (problem.horizon, problem.norm, problem.delay) == (3, "l1", 1.0)
    assert problem.scenarios == (system,)
    assert replace(problem, taps=1).pattern.sum() == system.states < problem.pattern.sum()
