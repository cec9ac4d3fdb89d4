"""Find the noise that a network is nearest to picking, so that it can be shown more of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from picknet.training.examples.excerpts import ExcerptSource

_CANDIDATE_SAMPLES = 4096
_CANDIDATES_PER_SCAN = 32
_KEPT_SHARE = 0.1
# Noise records hold a few small earthquakes, and these would be the hardest of all.
_EARTHQUAKE_PROBABILITY = 0.6


class HardNoise(NamedTuple):
    data: np.ndarray
    position: int
    """The sample at which a pick was most probable."""

    def excerpt(self, samples: int, rng: Generator) -> np.ndarray:
        """With that sample somewhere inside. Time that is lacking is filled by mirroring."""
        start = self.position - int(rng.uniform(0.1, 0.9) * samples)
        lead, tail = max(-start, 0), max(start + samples - self.data.shape[1], 0)
        return np.pad(self.data, ((0, 0), (lead, tail)), mode="reflect")[:, start + lead : start + lead + samples]


def mine_noise(
    source: ExcerptSource,
    probabilities: Callable[[np.ndarray], np.ndarray],
    candidates: int,
    stretch: tuple[float, float],
    rng: Generator,
) -> list[HardNoise]:
    """The hardest tenth of about so many draws of noise. `probabilities` gives the P and S curves of a batch."""
    ranked: list[tuple[float, HardNoise]] = []
    for _ in range(-(-candidates // _CANDIDATES_PER_SCAN)):
        stretches = [stretch, None] * (_CANDIDATES_PER_SCAN // 2)
        noise = np.stack([source.noise(_CANDIDATE_SAMPLES, one, rng) for one in stretches], dtype=np.float32)
        shown = noise.copy()
        shown[: _CANDIDATES_PER_SCAN // 2, 1:] = 0  # a lone vertical is fooled by other things
        for data, (p, s) in zip(noise, probabilities(shown), strict=True):
            if min(p.max(), s[p.argmax() :].max()) < _EARTHQUAKE_PROBABILITY:
                either = np.maximum(p, s)
                ranked.append((either.max(), HardNoise(data, int(either.argmax()) * source.layout.output_step_samples)))
    ranked.sort(key=lambda pair: -pair[0])
    return [noise._replace(data=noise.data.copy()) for _, noise in ranked[: int(np.ceil(_KEPT_SHARE * len(ranked)))]]
