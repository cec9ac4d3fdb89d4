"""What released versions wrote, and the calls that they took, must keep working.

Nothing under format-1/ is ever changed, and lines are only ever added to interface.txt.
"""

import inspect
from pathlib import Path

import pandas as pd
import pytest
import typer

import picknet
from picknet.cli.main import COMMANDS, _build_app

HERE = Path(__file__).parent
STORED = HERE / "format-1"
RUNS = sorted(path.name for path in (STORED / "runs").iterdir())


def function_lines():
    for name in picknet.__all__:
        yield name
        member = getattr(picknet, name)
        if not (inspect.isclass(member) and issubclass(member, Exception)):
            for position, argument in enumerate(inspect.signature(member).parameters.values()):
                if argument.kind is argument.POSITIONAL_OR_KEYWORD:
                    yield f"{name} argument {position}: {argument.name}"
                elif argument.kind is argument.KEYWORD_ONLY:
                    yield f"{name} keyword {argument.name}"


def command_lines(command, words):
    yield from (f"{words} {flag}" for option in command.params for flag in option.opts if flag.startswith("--"))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(subcommand, f"{words} {name}")


def interface():
    return [*function_lines(), *command_lines(typer.main.get_command(_build_app(COMMANDS)), "picknet")]


def test_no_released_function_argument_or_flag_is_gone():
    assert set((HERE / "interface.txt").read_text().splitlines()) - set(interface()) == set()


def test_a_stored_dataset_opens_whole():
    dataset = picknet.open_dataset(STORED / "dataset")
    assert [record.split for record in dataset.records()] == ["train", "train", "dev", "train", "test"]
    assert dataset.labels()["phase"].tolist() == ["P", "S"] * 5
    assert dataset.record(4).data.shape == (3, 600)


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_picker_and_its_run_exported_again_give_the_stored_picks(name, tmp_path):
    stream = picknet.open_dataset(STORED / "dataset").record(4).to_stream()
    expected = picknet.read_picks(STORED / "runs" / name / "picks.csv")
    assert len(expected)
    for file in (STORED / "runs" / name / "model.onnx", picknet.export(STORED / "runs" / name, tmp_path / "m.onnx")):
        found = picknet.pick(stream, file)
        assert found["phase"].tolist() == expected["phase"].tolist()
        assert ((found["time"] - expected["time"]).abs() < pd.Timedelta(milliseconds=2)).all()
        assert found["probability"].tolist() == pytest.approx(expected["probability"].tolist(), abs=0.01)
