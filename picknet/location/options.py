"""Settings that arrive as keyword arguments."""

from typing import Any, TypeVar

from picknet.errors import PicknetError, UsageError
from picknet.settings import Settings

Kind = TypeVar("Kind", bound=Settings)


def parse_options(kind: type[Kind], options: dict[str, Any]) -> Kind:
    """None means left out. A fault is one of usage, unlike a fault in a file of settings."""
    try:
        return kind.parse({name: value for name, value in options.items() if value is not None}, "wrong setting")
    except PicknetError as error:
        raise UsageError(str(error)) from None
