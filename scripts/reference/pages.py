"""The pages of the reference, each as a function that yields blocks of Markdown."""

from scripts.reference import api, commands, recipes, tables
from scripts.reference.common import ROOT

FOLDER = ROOT / "docs" / "reference"
PAGES = {"python.md": api.page, "commands.md": commands.page, "recipes.md": recipes.page, "tables.md": tables.page}
_NOTICE = "<!-- This page is generated from the code by `make reference`. Edit the code, not the page. -->"


def render(name: str) -> str:
    return "\n\n".join(filter(None, [_NOTICE, *PAGES[name]()])) + "\n"
