import pytest
import typer

from picknet.io.text.headers import Column
from picknet.training.recipe import Stopping
from scripts.reference import commands, recipes, tables
from scripts.reference.common import UndescribedError, source_of
from scripts.reference.pages import FOLDER, PAGES, render


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_up_to_date(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "43")
    if (FOLDER / name).read_text(encoding="utf-8") != render(name):
        pytest.fail(f"docs/reference/{name} is stale: run make reference", pytrace=False)


def test_a_column_needs_a_description():
    with pytest.raises(UndescribedError, match="the column depth_km"):
        list(tables.columns_table([Column("depth_km")]))


def test_a_setting_needs_a_description(monkeypatch):
    monkeypatch.setattr(source_of(Stopping).members["keep"], "docstring", None)
    with pytest.raises(UndescribedError, match=r"Stopping\.keep"):
        recipes.settings_table(Stopping)


def test_a_flag_needs_a_description():
    app = typer.Typer(add_completion=False)

    @app.command()
    def shake(depth: float = 1.0):
        """Shake the ground."""

    with pytest.raises(UndescribedError, match="picknet shake --depth"):
        list(commands.section(typer.main.get_command(app), "picknet shake"))
