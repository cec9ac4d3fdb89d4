"""A self-organising map: prototypes on a rectangular grid, each labelled with how often it meets an onset."""

import torch
from pydantic import Field
from torch import Tensor

from picknet.networks.window_prototypes import PrototypeNetwork, PrototypeSettings


class KohonenSettings(PrototypeSettings):
    """A self-organising map: prototypes on a grid, each labelled with how often it meets an onset."""

    rows: int = Field(default=10, ge=1, le=64)
    """The number of rows of prototypes."""
    columns: int = Field(default=10, ge=1, le=64)
    """The number of columns of prototypes."""


class Kohonen(PrototypeNetwork):
    settings_type = KohonenSettings

    def __init__(self, settings: KohonenSettings) -> None:
        super().__init__(settings, settings.rows * settings.columns)
        self.grid_shape = (settings.rows, settings.columns)


def squared_grid_distances(rows: int, columns: int) -> Tensor:
    """(units, units), for units numbered row by row."""
    places = torch.cartesian_prod(torch.arange(rows), torch.arange(columns)).float()
    return (places[:, None] - places[None]).square().sum(dim=2)


NETWORK = Kohonen
