import pytest
from pydantic import Field, ValidationError

from picknet.errors import PicknetError
from picknet.settings import Settings, read_toml


class Window(Settings):
    length_s: float = Field(2.0, gt=0)


class Recipe(Settings):
    window: Window = Window()
    seed: int = 0


def test_every_wrong_key_is_named_with_its_file():
    with pytest.raises(PicknetError, match=r"mine.toml: window.length_s: .*greater than 0; sead: unknown key"):
        Recipe.parse({"window": {"length_s": -1}, "sead": 3}, "mine.toml")


def test_settings_are_finite_and_frozen():
    with pytest.raises(PicknetError, match="finite"):
        Window.parse({"length_s": float("inf")}, "mine.toml")
    with pytest.raises(ValidationError, match="frozen"):
        Recipe().seed = 1


def test_toml_saved_by_notepad(tmp_path):
    (tmp_path / "mine.toml").write_bytes(b"\xef\xbb\xbfseed = 3\r\n")
    assert Recipe.parse(read_toml(tmp_path / "mine.toml"), "mine.toml") == Recipe(seed=3)


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No such file"), (b"seed = ", "not valid"), (b"\xff", "not valid")]
)
def test_unreadable_toml_names_the_cause(tmp_path, content, cause):
    if content:
        (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(PicknetError, match=f"mine.toml: {cause}"):
        read_toml(tmp_path / "mine.toml")
