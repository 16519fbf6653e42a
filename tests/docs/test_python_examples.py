"""Every Python block of the manual runs, in the order of its page, and so does every docstring example.

A block that needs what a test machine lacks has `<!-- not run: reason -->` on the line before it. It is
only compiled, and shows as a skip.
"""

import doctest
from importlib import import_module
from pathlib import Path

import pytest
from support.manual import PAGES, PYTHON, blocks, page_name

import gpupick

PACKAGE = Path(gpupick.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def compiled(page, block):
    """Its line numbers are those of the page, so that a traceback points there."""
    return compile("\n" * block.line + block.code, str(page), "exec")


@pytest.mark.filterwarnings("error::gpupick.GpupickWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, PYTHON)], ids=page_name)
def test_the_blocks_of_a_page_run(page):
    names = {"__name__": "__main__"}
    for block in blocks(page, PYTHON):
        if not block.not_run:
            exec(compiled(page, block), names)


@pytest.mark.parametrize(
    ("page", "block"),
    [
        pytest.param(page, block, id=f"{page.name}:{block.line}")
        for page in PAGES
        for block in blocks(page, PYTHON)
        if block.not_run
    ],
)
def test_a_block_that_cannot_run_compiles(page, block):
    compiled(page, block)
    pytest.skip(f"{page.name}:{block.line} is only compiled: {block.not_run}")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module, request):
    if module == gpupick.fit.__module__:
        request.getfixturevalue("quick_fit")
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert (failed, attempted > 0) == (0, True)
