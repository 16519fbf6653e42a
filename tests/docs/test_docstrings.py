"""`help` is enough to use any public function or picker. test_python_examples.py runs the examples."""

import doctest
import inspect
import re
import sys

import pytest

import gpupick
from gpupick.pickers._paper import PaperPicker

PICKERS = [getattr(gpupick.pickers, name) for name in gpupick.pickers.__all__]
FUNCTIONS = [
    function
    for module in (gpupick, gpupick.ops, gpupick.synthetic)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


def named(public):
    return public.__name__


def section(public, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(public), re.M | re.S)
    assert found, f"the docstring of {public.__name__} has no {heading} section"
    return found[1]


@pytest.mark.parametrize("public", FUNCTIONS + PICKERS, ids=named)
def test_there_is_an_example_that_uses_it_and_that_doctest_finds(public):
    assert public.__name__ in section(public, "Examples") or f'"{public.name}"' in section(public, "Examples")
    found = doctest.DocTestFinder().find(sys.modules[public.__module__])
    (own,) = (test for test in found if test.name == f"{public.__module__}.{public.__name__}")
    assert any(example.want for example in own.examples), "no result is shown"
    assert not any(example.options.get(doctest.SKIP) for example in own.examples if example.want)


@pytest.mark.parametrize("picker", PICKERS, ids=named)
def test_a_picker_lists_its_settings_and_their_defaults(picker):
    assert re.findall(r"^(\w+) : ", section(picker, "Parameters"), re.M) == list(picker.model_fields)


def test_a_setting_comes_with_its_unit_and_the_value_of_the_paper():
    expected = "band : tuple, default (1.6, 25.0); published (1.6, 12.5)\n    Hz. The scales that cover it"
    assert expected in section(gpupick.pickers.SwtKurtosis, "Parameters")


@pytest.mark.parametrize("picker", [each for each in PICKERS if issubclass(each, PaperPicker)], ids=named)
def test_a_method_from_a_paper_cites_it(picker):
    assert re.search(r"\((19|20)\d\d\)", section(picker, "References"))
