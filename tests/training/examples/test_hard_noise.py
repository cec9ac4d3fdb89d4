from types import SimpleNamespace

import numpy as np

from picknet.training.examples.curves import NO_AUGMENTATION, draw_example
from picknet.training.examples.hard_noise import HardNoise, mine_noise
from tests.training.examples.test_curves import LAYOUT


def source_of(heights):
    """Noise with one blip in each draw, of these heights in turn."""
    heights = iter(heights)

    def noise(samples, _, rng):
        data = np.zeros((3, samples), np.float32)
        data[0, 8 * rng.integers(1, samples // 8)] = next(heights)
        return data

    return SimpleNamespace(noise=noise, layout=LAYOUT)


def test_the_most_probable_tenth_is_kept_but_not_what_has_both_a_p_and_an_s():
    heights = np.random.default_rng(0).permutation(np.linspace(0.01, 0.99, 64, dtype=np.float32))

    def probabilities(waveforms):
        p = waveforms[:, 0, ::8]
        return np.stack([p, p * (p > 0.9)], axis=1)

    mined = mine_noise(source_of(heights), probabilities, 64, (0.5, 2), np.random.default_rng(0))
    assert [one.data[0, one.position] for one in mined] == sorted(heights[heights <= 0.9], reverse=True)[:6]


def test_an_example_holds_the_hard_moment_and_no_label_whatever_its_length():
    data = np.full((3, 4096), 0.01, np.float32)
    data[0, 100] = 1
    shares, rng = NO_AUGMENTATION.model_copy(update={"noise_only": 1, "hard_noise": 1}), np.random.default_rng(0)
    for samples in (1280, 8192):
        example = draw_example(source_of([]), samples, shares, rng, [HardNoise(data, 100)])
        assert example.waveform.shape == (3, samples)
        assert np.abs(example.waveform[0]).max() == 1
        assert (example.offset_s > 10).all()
