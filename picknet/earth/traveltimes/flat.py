"""What the flat models share: their layers, the crust's boundaries, and which layers each branch may enter."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from picknet.earth.compiled import compiled
from picknet.earth.traveltimes.base import Branch, RadialTravelTimes

FAR_KM = 1e6
# Where a model does not mark them, the lower crust and the mantle begin with the first layers this fast.
_LOWER_CRUST_VP, _MANTLE_VP = 6.5, 7.5


def crust_boundaries_km(tops_km: np.ndarray, vp: np.ndarray, marks: ArrayLike = "") -> tuple[float, float]:
    """The depths of the Conrad and the Moho. `marks` may name a layer's top "conrad" or "moho"."""

    def top_of(name: str, least_vp: float) -> float:
        marked = np.broadcast_to(marks, len(vp)) == name
        layers = np.flatnonzero(marked if marked.any() else (vp >= least_vp) & (vp[0] < least_vp))
        return float(tops_km[layers[0]]) if len(layers) else np.inf

    moho_km = top_of("moho", _MANTLE_VP)
    return min(top_of("conrad", _LOWER_CRUST_VP), moho_km), moho_km


class FlatTravelTimes(RadialTravelTimes):
    """Layers between `edges_km`, of which the first extends upward and the last downward without end."""

    def __init__(self, edges_km: np.ndarray, rows_km: np.ndarray, boundaries_km: tuple[float, float]) -> None:
        """`rows_km` are the tops of the user's layers, which `edges_km` may divide further."""
        self._edges_km = edges_km
        self.conrad_km, self.moho_km = boundaries_km
        tops_km = edges_km[:-1]
        conrad, moho = np.searchsorted(tops_km, boundaries_km)
        next_row_km = np.r_[rows_km[1:], np.inf][np.searchsorted(rows_km[1:], tops_km, side="right")]
        # [branch, layer of the ray's deeper end]: the first and last layer in which the ray may bottom.
        self._bottoms = np.tile([0, len(tops_km) - 1], (len(Branch), len(tops_km), 1))
        self._bottoms[Branch.UPPER_CRUST, :moho, 1] = (
            np.maximum(np.searchsorted(tops_km, next_row_km), conrad)[:moho] - 1
        )
        self._bottoms[Branch.CRUST, :moho, 1] = moho - 1
        self._bottoms[Branch.MANTLE, :moho, 0] = moho

    def rays(
        self,
        distance_km: ArrayLike,
        source_depth_km: ArrayLike,
        sensor_depth_km: ArrayLike,
        is_s: ArrayLike,
        branch: ArrayLike = Branch.FIRST,
    ) -> np.ndarray:
        shape = np.broadcast(distance_km, source_depth_km, sensor_depth_km, is_s, branch).shape
        ends = np.empty((5, *shape))
        ends[0], ends[1], ends[2], ends[3], ends[4] = distance_km, source_depth_km, sensor_depth_km, is_s, branch
        out = np.empty((3, ends[0].size))
        self._fill(ends.reshape(5, -1), out)
        return out.reshape(3, *shape)

    @abstractmethod
    def _fill(self, ends: np.ndarray, out: np.ndarray) -> None:
        """`rays`, with its five arguments as the rows of `ends`."""


@compiled
def layer_of(depth_km: float, edges_km: np.ndarray) -> int:
    """A depth on a boundary belongs to the layer above."""
    layer = 0
    while layer < len(edges_km) - 2 and depth_km > edges_km[layer + 1]:
        layer += 1
    return layer
