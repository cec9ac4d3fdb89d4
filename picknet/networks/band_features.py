"""The U-Net's fixed front end: band energies that do not depend on units, polarity or the horizontals' azimuth."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

FINE_STEP = 8
"""Input samples to one value of the finest level."""
STEP = 4
"""Each level of the network is this many times coarser than the one above."""
FILTER_TAPS = 48
BACKGROUND_BEFORE_STEPS = 5
LEVEL_REACH_STEPS = 2
# In cycles per sample: 1.6 to 35 Hz at 100 Hz.
_CENTRES = (0.016, 0.032, 0.055, 0.085, 0.125, 0.18, 0.255, 0.35)
BAND_CHANNELS = 2 * len(_CENTRES)
# Far below the square of any ground motion in any unit, and still a normal float32.
_TINY = 1e-35


class Features(NamedTuple):
    """Tensors are (batch, channels, 1, time). Bands come as eight vertical, then eight horizontal."""

    waveform: Tensor
    """The input with zeros where it had no data."""
    gain: Tensor
    """Reciprocal of the running RMS, at the middle level."""
    rise: Tensor
    """Log of each band's energy over its own recent background, at the fine level."""
    share: Tensor
    """Log of each band's part of the energy of the moment, at the middle level."""
    has_data: Tensor
    """1 where any component has data, at the coarse level."""


def gammatone_bank() -> np.ndarray:
    """Causal filters as (real parts then imaginary parts, taps). Being causal, they put nothing before an onset."""
    lag = np.arange(FILTER_TAPS) + 1.0
    centres = np.array(_CENTRES)[:, None]
    decay = 2 * np.pi * np.minimum(0.006 + 0.2 * centres, 0.045)
    envelope = lag * np.exp(-decay * lag) * np.cos(0.5 * np.pi * lag / (FILTER_TAPS + 1))
    filters = envelope * np.exp(2j * np.pi * centres * lag)
    # Without this, microseisms leak into every band.
    filters -= envelope * filters.sum(axis=1, keepdims=True) / envelope.sum(axis=1, keepdims=True)
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    return np.concatenate([filters.real, filters.imag])[:, ::-1].astype(np.float32)


def upsample(values: Tensor, factor: int = STEP) -> Tensor:
    return functional.interpolate(values, scale_factor=(1.0, float(factor)), mode="nearest")


def spread(values: Tensor, channels: int) -> Tensor:
    """The sum of the channels, repeated. As a convolution, it leaves ONNX Runtime in its fast memory layout."""
    return functional.conv2d(values, torch.ones(channels, int(values.shape[1]), 1, 1).to(values))


def _coarsen(values: Tensor) -> Tensor:
    return functional.avg_pool2d(values, (1, STEP))


def _running_sum(values: Tensor, window: Tensor, before: int) -> Tensor:
    padded = functional.pad(values, (before, window.shape[-1] - 1 - before))
    return functional.conv2d(padded, window, groups=window.shape[0])


class BandFeatures(nn.Module):
    bank: Tensor
    pair_sum: Tensor
    background_window: Tensor
    level_window: Tensor

    def __init__(self) -> None:
        super().__init__()
        background_steps = BACKGROUND_BEFORE_STEPS + 1
        level = torch.hann_window(2 * LEVEL_REACH_STEPS + 2)[1:]
        self.register_buffer("bank", torch.from_numpy(gammatone_bank())[:, None, None], persistent=False)
        self.register_buffer("pair_sum", torch.eye(len(_CENTRES)).repeat(1, 2)[..., None, None], persistent=False)
        self.register_buffer("background_window", torch.ones(BAND_CHANNELS, 1, 1, background_steps), persistent=False)
        self.register_buffer("level_window", (level / level.sum()).view(1, 1, 1, -1), persistent=False)

    def forward(self, waveform: Tensor) -> Features:
        waveform = torch.where(torch.isnan(waveform), 0.0, waveform).unsqueeze(2)
        fine = self._band_energy(waveform)
        middle = _coarsen(fine)
        coarse = _coarsen(middle)
        present = (coarse > _TINY).to(coarse.dtype)
        total = spread(middle, 1) + _TINY
        gain = torch.rsqrt(_running_sum(total, self.level_window, LEVEL_REACH_STEPS) / BAND_CHANNELS)
        # The floors keep the logs finite, and hide bands that hold only rounding noise.
        rise = torch.log(fine * upsample(self._inverse_background(coarse, present), STEP * STEP) + 0.05)
        share = torch.log(middle / total + 1e-5)
        return Features(waveform, gain, rise, share, spread(present, 1).clamp(max=1.0))

    def _band_energy(self, waveform: Tensor) -> Tensor:
        padded = (functional.pad(part, (FILTER_TAPS - FINE_STEP, 0)) for part in waveform.split(1, dim=1))
        filtered = (functional.conv2d(part, self.bank, stride=(1, FINE_STEP)) for part in padded)
        vertical, north, east = (part * part for part in filtered)
        # Adding real and imaginary parts by a convolution keeps ONNX Runtime in its fast memory layout.
        return torch.cat([functional.conv2d(power, self.pair_sum) for power in (vertical, north + east)], dim=1)

    def _inverse_background(self, energy: Tensor, present: Tensor) -> Tensor:
        """A geometric mean, which one strong earthquake barely lifts, over the times that have data."""
        log_sum = _running_sum(torch.log(energy + _TINY) * present, self.background_window, BACKGROUND_BEFORE_STEPS)
        count = _running_sum(present, self.background_window, BACKGROUND_BEFORE_STEPS)
        inverse = torch.exp(-log_sum / count.clamp(min=1.0)) * present
        # This changes no value, but ONNX Runtime upsamples a convolution's output ten times as fast.
        return functional.conv2d(inverse, self.background_window[..., :1], groups=BAND_CHANNELS)
