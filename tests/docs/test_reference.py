"""The reference and the docstrings keep up with the code."""

import argparse
import inspect
import re

import pytest
from support.manual import ROOT

import gpupick
from gpupick._cli import COMMANDS, make_parser

REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
FUNCTIONS = [
    pytest.param(function, id=name)
    for module in (gpupick, gpupick.ops, gpupick.synthetic)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


def section(heading):
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", REFERENCE, re.M | re.S)[1]


def flags(parser):
    return {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text))


@pytest.mark.parametrize("name", gpupick.__all__)
def test_every_public_name_is_there(name):
    assert f"gpupick.{name}" in REFERENCE


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_signature_is_there_with_its_defaults(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    signature = f"{function.__name__}{inspect.Signature(bare)}".replace("'", '"')
    assert signature in " ".join(REFERENCE.split())


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_argument_is_in_the_docstring(function):
    listing = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(function), re.M | re.S)[1]
    described = ", ".join(re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", listing, re.M)).split(", ")
    assert sorted(described) == sorted(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", gpupick.pickers.__all__)
def test_every_settings_class_is_there_with_its_fields(name):
    method = getattr(gpupick.pickers, name)
    (row,) = re.findall(rf"^\| `{name}` \|.*", REFERENCE, re.M)
    assert set(re.findall(r"`(\w+)`", row)) == {name, method.name, *method.model_fields}
    assert all(field.description for field in method.model_fields.values())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_under_its_command(command):
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    text = section(f"`gpupick {command}`")
    if "#picker-options" in text:
        text += section("Picker options")
    assert flags_in(text) == flags(commands.choices[command])


def test_the_flags_of_the_program_itself_are_there():
    assert flags(make_parser()) <= flags_in(section("Command line"))
