from pathlib import Path
from typing import Annotated

import typer

from picknet.console import stderr
from picknet.errors import require_extra


def command(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run folder, or a shipped model's name.")],
    out: Annotated[Path, typer.Option(metavar="FILE.onnx", help="The file to write.")],
) -> None:
    """Write a trained picker as one self-describing ONNX file."""
    require_extra("train")
    from picknet.training.export import export

    path = export(run, out)
    stderr.print(f"wrote {path} ({path.stat().st_size / 1000:.0f} kB); its output agrees with torch's")
