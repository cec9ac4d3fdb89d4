"""Each channel's instrument response, or the reason why it has none that can be trusted."""

import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from picknet.diagnostics import warn
from picknet.signal.segment import EARLIEST_NS, LATEST_NS, Codes

if TYPE_CHECKING:
    from obspy import Inventory

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "NM": 1e-9}
_DERIVATIVES = {"": 0, "/S": 1, "/SEC": 1, "/S**2": 2, "/S/S": 2, "/(S**2)": 2, "/SEC**2": 2, "/(SEC**2)": 2, "/S^2": 2}
_FREQUENCIES_HZ = np.geomspace(0.01, 10_000, 1500)
# A quarter in amplitude is 0.1 in magnitude.
_LARGEST_DISAGREEMENT = 1.25
_SAME_RESPONSE = 0.02


class NoResponseError(Exception):
    """The message is the reason that the amplitudes table gives."""


@dataclass(frozen=True, eq=False)
class Sensor:
    """One epoch of one channel."""

    codes: Codes
    channel: Any
    """ObsPy's."""

    @property
    def is_vertical(self) -> bool:
        dip_deg = self.channel.dip
        # Many files give every channel a dip of 0.
        return self.codes.channel.endswith("Z") or (dip_deg is not None and abs(dip_deg) > 60)

    @property
    def is_broadband(self) -> bool:
        return self.codes.channel[:2] in ("BH", "HH", "CH", "FH")

    def covers(self, time_ns: int) -> bool:
        start, end = self.channel.start_date, self.channel.end_date
        return (start.ns if start else EARLIEST_NS) <= time_ns < (end.ns if end else LATEST_NS)

    def counts_per_metre(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """The complex response to displacement. It is interpolated, as ObsPy takes longer than all the rest."""
        if isinstance(self._curve, str):
            raise NoResponseError(self._curve)
        at = np.log(np.maximum(frequencies_hz, _FREQUENCIES_HZ[0]))
        known = np.log(_FREQUENCIES_HZ)
        return np.exp(np.interp(at, known, self._curve.real) + 1j * np.interp(at, known, self._curve.imag))

    @cached_property
    def _curve(self) -> np.ndarray | str:
        """The logarithm of the response, or why there is none."""
        try:
            values = self._evaluate()
        except NoResponseError as error:
            return str(error)
        if not (np.isfinite(values).all() and np.abs(values).max() > 0):
            return "the response is zero or not a number"
        return np.log(np.maximum(np.abs(values), 1e-300)) + 1j * np.unwrap(np.angle(values))

    def _evaluate(self) -> np.ndarray:
        response = self.channel.response
        stated = response.instrument_sensitivity if response else None
        stages = response.response_stages if response else []
        if not stages and not (stated and stated.value):
            raise NoResponseError("no response")
        units = (stages[0].input_units if stages else None) or (stated.input_units if stated else "")
        if not any(getattr(stage, "poles", None) or getattr(stage, "response_list_elements", None) for stage in stages):
            return self._flat(stated, units)
        _per_metre(units, _FREQUENCIES_HZ)
        values = _evaluate_stages(response, _FREQUENCIES_HZ)
        if stated and stated.value and stated.frequency:
            at_hz = np.array([float(stated.frequency)])
            expected = stated.value * _per_metre(stated.input_units or units, at_hz)
            ratio = abs(_evaluate_stages(response, at_hz) / expected).item()
            if not 1 / _LARGEST_DISAGREEMENT < ratio < _LARGEST_DISAGREEMENT:
                raise NoResponseError(f"ambiguous response: its stages give {ratio:.3g} times its stated sensitivity")
        return values

    def _flat(self, stated: Any, units: str) -> np.ndarray:
        if not (stated and stated.value):
            raise NoResponseError("no response")
        shape = _per_metre(stated.input_units or units, _FREQUENCIES_HZ)
        is_accelerometer = _parse_units(stated.input_units or units)[1] == 2
        if not (is_accelerometer or self.is_broadband):
            raise NoResponseError("the response is only a sensitivity, and a short-period sensor is not flat")
        warn(f"{self.codes}: its response is only a sensitivity, so the sensor is taken as flat")
        return stated.value * shape


def _parse_units(units: str | None) -> tuple[float, int]:
    length, slash, time = (units or "").upper().replace(" ", "").partition("/")
    if length not in _METRES or slash + time not in _DERIVATIVES:
        raise NoResponseError(f"the response is to {units or 'unstated units'}, not to ground motion")
    return _METRES[length], _DERIVATIVES[slash + time]


def _per_metre(units: str | None, frequencies_hz: np.ndarray) -> np.ndarray:
    """How many of `units` a metre of displacement makes at each frequency."""
    metres, derivatives = _parse_units(units)
    return (2j * np.pi * frequencies_hz) ** derivatives / metres


def _evaluate_stages(response: Any, frequencies_hz: np.ndarray) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):
            return response.get_evalresp_response_for_frequencies(
                frequencies_hz, "DISP", hide_sensitivity_mismatch_warning=True
            )
    except Exception as error:  # noqa: BLE001 (evalresp raises bare Exception, among many others)
        raise NoResponseError(f"the response cannot be evaluated ({str(error).strip()[:80]})") from None


class Responses:
    def __init__(self, inventory: "Inventory") -> None:
        self._sensors: dict[Codes, list[Sensor]] = defaultdict(list)
        for network in inventory:
            for station in network:
                for channel in station:
                    codes = Codes(network.code, station.code, channel.location_code.strip("- "), channel.code)
                    self._sensors[codes].append(Sensor(codes, channel))

    def find(self, codes: Codes, time_ns: int) -> Sensor:
        """Raises NoResponseError."""
        if codes not in self._sensors:
            raise NoResponseError("no response")
        sensors = [sensor for sensor in self._sensors[codes] if sensor.covers(time_ns)]
        if not sensors:
            raise NoResponseError("no response for this date")
        first, *others = (sensor.counts_per_metre(np.array([0.5, 2.0, 5.0])) for sensor in sensors)
        if any(np.abs(other / first - 1).max() > _SAME_RESPONSE for other in others):
            raise NoResponseError("ambiguous response: epochs that differ cover this date")
        return sensors[0]
