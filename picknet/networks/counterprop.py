"""Counterpropagation: a competitive Kohonen layer (`prototypes`) feeding a Grossberg layer (`responses`)."""

from typing import Self

from pydantic import Field, model_validator

from picknet.networks.window_prototypes import PrototypeNetwork, PrototypeSettings
from picknet.signal.window import WindowSettings


class CounterpropSettings(PrototypeSettings):
    """A counterpropagation network: a layer of competing prototypes, each with a learnt answer."""

    window: WindowSettings = WindowSettings(normalisation="length")
    """The window through which the network sees a record. Without a projection, it must be scaled to length 1."""
    units: int = Field(default=20, ge=1, le=4096)
    """The number of prototypes."""

    @model_validator(mode="after")
    def _check_unit_length(self) -> Self:
        if self.window.normalisation != "length" and not self.projection:
            raise ValueError(
                'counterpropagation compares directions, so it needs normalisation = "length", or a projection'
            )
        return self


class Counterprop(PrototypeNetwork):
    """Windows and prototypes have length 1, so the nearest prototype is the one with the largest weighted sum."""

    settings_type = CounterpropSettings

    def __init__(self, settings: CounterpropSettings) -> None:
        super().__init__(settings, settings.units)


NETWORK = Counterprop
