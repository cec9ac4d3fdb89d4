"""Oct-tree importance sampling: keep splitting the cells that hold the most probability."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from picknet.location.problem import Box

LogDensity = Callable[[np.ndarray], np.ndarray]
# How often the first cells have been halved, then the cell's place along each axis.
Cell = tuple[int, int, int, int]
_FIRST_CELLS_ACROSS = 5
_SPLITS_IN_A_ROUND = 16
_DEEPEST_LEVEL = 30


class OctTree:
    """A density over a box, as cells of constant density. `log_density` takes rows of (east, north, depth)."""

    def __init__(self, log_density: LogDensity, box: Box) -> None:
        self._log_density, self._lower = log_density, box.lower
        self._counts = np.maximum(np.round(_FIRST_CELLS_ACROSS * box.size / box.size.max()), 1).astype(int)
        self._first_size = box.size / self._counts
        self._halves = list(itertools.product((0, 1), (0, 1), (0, 1) if box.size[2] else (0,)))
        self._log_share = -math.log(len(self._halves))
        self._leaves: dict[Cell, float] = {}  # the log density at each one's centre
        self._queue: list[tuple[float, Cell]] = []
        self._pending: list[Cell] = []
        self.evaluations = 0
        for i, j, k in itertools.product(*map(range, self._counts)):
            self._add((0, i, j, k))

    def refine_around(self, point_km: np.ndarray, size_km: float) -> None:
        """Split down to cells of `size_km` at a point known to matter, which coarse cells might step over."""
        place = np.divide(point_km - self._lower, self._first_size, out=np.zeros(3), where=self._first_size > 0)
        place = np.clip(place, 0, self._counts - 1e-9)
        for level in range(min(math.ceil(math.log2(self._first_size.max() / size_km)), _DEEPEST_LEVEL)):
            i, j, k = (int(along * 2**level) for along in place)
            self._split((level, i, j, k))

    def grow(self, evaluations: int) -> None:
        """Split until the density has been evaluated about this many times."""
        self._evaluate()
        while self.evaluations < evaluations and self._queue:
            for _ in range(min(_SPLITS_IN_A_ROUND, len(self._queue))):
                self._split(heapq.heappop(self._queue)[1])
            self._evaluate()

    def densest(self) -> tuple[np.ndarray, float]:
        """The centre and size of the cell of highest density."""
        centres, sizes = self._geometry([max(self._leaves, key=self._leaves.__getitem__)])
        return centres[0], sizes.max()

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points distributed as the density."""
        cells = np.array(list(self._leaves))
        log_probability = np.fromiter(self._leaves.values(), float) + cells[:, 0] * self._log_share
        cumulative = np.cumsum(np.exp(log_probability - log_probability.max()))
        chosen = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
        centres, sizes = self._geometry(cells[rng.permutation(chosen)])
        return centres + sizes * rng.uniform(-0.5, 0.5, centres.shape)

    def _geometry(self, cells: list[Cell] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = np.array(cells)
        sizes = self._first_size * 0.5 ** table[:, :1]
        return self._lower + (table[:, 1:] + 0.5) * sizes, sizes

    def _add(self, cell: Cell) -> None:
        self._leaves[cell] = math.nan
        self._pending.append(cell)

    def _split(self, cell: Cell) -> None:
        level, i, j, k = cell
        if level >= _DEEPEST_LEVEL or self._leaves.pop(cell, None) is None:
            return
        for di, dj, dk in self._halves:
            self._add((level + 1, 2 * i + di, 2 * j + dj, 2 * k + dk))
        # Larger neighbours are split too. Their centres may be improbable while the density spills over their edge.
        for di, dj, dk in ((2 * (i % 2) - 1, 0, 0), (0, 2 * (j % 2) - 1, 0), (0, 0, 2 * (k % 2) - 1)):
            self._split((level - 1, i // 2 + di, j // 2 + dj, k // 2 + dk))

    def _evaluate(self) -> None:
        cells, self._pending = [cell for cell in self._pending if cell in self._leaves], []
        if cells:
            for cell, value in zip(cells, self._log_density(self._geometry(cells)[0]).tolist(), strict=True):
                self._leaves[cell] = value
                heapq.heappush(self._queue, (-value - cell[0] * self._log_share, cell))
            self.evaluations += len(cells)
