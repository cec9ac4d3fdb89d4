"""Which verticals are wired upside down, according to an inventory."""

from typing import Any

from picknet.picking.polarity import Epoch


def reversed_channels(stations: Any) -> tuple[Epoch, ...]:
    """From anything that `read_stations` takes. With None, no table library is imported."""
    if stations is None:
        return ()
    from picknet.io.tables.stations import read_reversed_channels

    return tuple(read_reversed_channels(stations))
