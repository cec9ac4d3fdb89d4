"""Calls to ObsPy's readers. The format is always named, since ObsPy's own detection unpickles."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from picknet.errors import PicknetError
from picknet.io.text.decoding import check_size

if TYPE_CHECKING:
    from obspy import Inventory

# For formats that are held in memory whole, at about ten times the size of the file.
MAX_WHOLE_BYTES = 2**28


@contextmanager
def obspy_reading(kind: str, origin: object) -> Iterator[None]:
    """ObsPy raises every kind of exception at a damaged file, and warns of details that we do not use."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (PicknetError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise PicknetError(f"{origin}: cannot be read as {kind} ({cause})") from error


def obspy_inventory(content: bytes, obspy_format: str, kind: str, origin: object) -> "Inventory":
    from obspy import read_inventory

    check_size(len(content), origin, MAX_WHOLE_BYTES, "file of responses")
    with obspy_reading(kind, origin):
        return read_inventory(io.BytesIO(content), format=obspy_format)
