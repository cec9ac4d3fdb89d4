"""A picker whose picks a test dictates, and datasets that carry those instructions."""

import numpy as np
import pandas as pd

from picknet.dataset.record import Label
from picknet.picking.picker import Picker
from picknet.picking.spec import PickerSpec
from tests.dataset.generated import START, make_record

RATE_HZ = 100


class EchoPicker(Picker):
    """Its P curve is the vertical and its S curve the north component, so a spike in the data is a pick."""

    def __init__(self, phases=("P", "S"), threshold=0.5, **more):
        layout = {
            "rate_hz": RATE_HZ,
            "components": "ZNE",
            "highpass_hz": 0.01,
            "context_before_s": 0,
            "context_after_s": 0,
            "mends_input": False,
            "phase_separation_s": 0,
        }
        thresholds = dict.fromkeys(phases, threshold)
        self.spec = PickerSpec(name="echo", kind="echo", phases=phases, thresholds=thresholds, **layout, **more)

    def curves(self, waveform):
        probability = np.clip(np.nan_to_num(waveform[: len(self.spec.phases)]), 0, 1)
        return {"probability": probability, "uncertainty_s": np.full_like(probability, 0.1)}


def spiked(labels=(), picks=(), *, event=0, split="test", station="ST0", at_s=None, duration_s=30):
    """A record with (phase, seconds) labels, on which EchoPicker makes the (phase, seconds, probability) picks."""
    data = np.random.default_rng(event).normal(0, 1e-5, (3, duration_s * RATE_HZ)).astype(np.float32)
    for phase, offset_s, probability in picks:
        data["PS".index(phase), round(offset_s * RATE_HZ)] = probability
    labels = [Label(f"ev{event}", phase, offset_s * RATE_HZ) for phase, offset_s in labels]
    start = START + (3600 * event if at_s is None else at_s)
    return make_record(data, labels, split=split, station=station, start=start)


def picks_table(rows, network="XX", station="ST0"):
    """From (phase, seconds after the first record's start) pairs."""
    times = [pd.Timestamp((START + offset_s).ns, tz="UTC") for _, offset_s in rows]
    return pd.DataFrame({"network": network, "station": station, "phase": [phase for phase, _ in rows], "time": times})
