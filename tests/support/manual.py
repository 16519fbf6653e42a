"""The pages of the manual, as the tests of their examples and links read them."""

import re
from pathlib import Path
from typing import NamedTuple

import nbformat
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PYTHON, SHELL = ("python", "py"), ("sh", "bash", "shell")


class Block(NamedTuple):
    code: str
    line: int
    not_run: str  # the reason in a `<!-- not run: reason -->` just before it


def tokens(page):
    """Of a Markdown file, or of the text cells of a notebook."""
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = nbformat.reads(text, 4).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return MarkdownIt().enable("table").parse(text)


def blocks(page, languages):
    found, before = [], ""
    for token in tokens(page):
        if token.type == "fence" and token.info in languages:
            mark = re.fullmatch(r"<!-- not run: (.+) -->\s*", before)
            found.append(Block(token.content, token.map[0] + 1, mark[1] if mark else ""))
        before = token.content
    return found


def page_name(page):
    return page.name
