"""picknet demo"""

from pathlib import Path
from typing import Annotated

from typer import Option

from picknet.errors import require_extra


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to work in.")] = Path("picknet-demo"),
) -> None:
    """Run the whole chain on a simulated network, then pick real recordings. Needs no download."""
    require_extra("train")
    require_extra("locate")
    from picknet.cli.main import run
    from picknet.demo.tour import run_demo

    run_demo(out, runner=run)
