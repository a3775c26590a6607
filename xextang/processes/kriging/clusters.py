"""The stations as a patch of ground sees them: near ones singly, and far ones in clusters.

Space is halved until each patch holds few stations. The stations form a tree of their own, which each patch
opens where a cluster looks largest from it, as in Barnes and Hut's (1986) method for many bodies.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xextang.core.compiled.jit import kernel

# The share of its clusters that may lie inside a patch, and of its sides by which it overlaps the next.
_MOST_INSIDE, _MARGIN = 0.3, 0.05
# A cluster is opened by its size over this power of its distance.
_NEAR_FIRST = 2.5


class Patch(NamedTuple):
    """Some sites, their weights in a blend of patches, and the clusters that they are kriged from."""

    sites: np.ndarray
    weights: np.ndarray
    ends: np.ndarray  # (cluster + 1,): where each cluster starts and ends in `Network.order`


class Network:
    """The patches and the clusters of some stations. A network of no more than `clusters` is one patch."""

    def __init__(self, stations: np.ndarray, clusters: int) -> None:
        self._clusters, centred = clusters, stations - stations.mean(axis=0)
        # Along its principal axes, a region of a sphere is flat.
        self._axes = np.linalg.eigh(centred.T @ centred)[1].T
        points, count = self._turned(stations), len(stations)
        self._positions = np.unique(points, axis=0)
        #: The stations, with each cluster's together.
        self.order = np.arange(count)
        self._cuts = np.empty(count - 1, np.int64)
        self._low, self._high = np.empty((2, points.shape[1], count - 1))
        _grow(points, self.order, np.zeros((count, 2), np.int64), self._cuts, self._low, self._high)
        self._squares = np.square(self._high - self._low).sum(axis=0)

    def patches(self, sites: np.ndarray) -> Iterator[Patch]:
        """Yield the patches that hold any of the sites. A site's weights are continuous, and sum to 1."""
        low, high = self._positions.min(axis=0), self._positions.max(axis=0)
        points, totals = self._turned(sites).clip(low, high), np.zeros(len(sites))
        boxes = list(self._boxes(low, high, points, np.arange(len(sites)), self._positions))
        for _, _, inside, weights in boxes:
            totals[inside] += weights
        for low, high, inside, weights in boxes:
            yield Patch(inside, weights / totals[inside], self._seen_from(low, high))

    def _turned(self, points: np.ndarray) -> np.ndarray:
        return (points[:, None] * self._axes).sum(axis=2)

    def _boxes(
        self, low: np.ndarray, high: np.ndarray, points: np.ndarray, sites: np.ndarray, positions: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield each patch in a box: its corners, its sites, and their weights, which fade in its margin."""
        pending = [(low, high, sites, positions)] if len(sites) else []
        while pending:
            low, high, sites, positions = pending.pop()
            margin, axis = np.maximum(_MARGIN * (high - low), 1e-9), np.argmax(high - low)
            has_few = len(positions) <= _MOST_INSIDE * self._clusters or len(self.order) <= self._clusters
            if has_few or margin[axis] < 1e-8:
                outside = np.maximum(low - points[sites], points[sites] - high)
                yield low - margin, high + margin, sites, (1 - outside / margin).clip(0, 1).prod(axis=1)
                continue
            middle, is_cut = (low[axis] + high[axis]) / 2, np.arange(len(low)) == axis
            for start, end in (low, np.where(is_cut, middle, high)), (np.where(is_cut, middle, low), high):
                centre, reach = (start[axis] + end[axis]) / 2, (end[axis] - start[axis]) * (0.5 + _MARGIN)
                if len(own := sites[np.abs(points[sites, axis] - centre) < reach]):
                    pending.append((start, end, own, positions[np.abs(positions[:, axis] - centre) < reach]))

    def _seen_from(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return `Patch.ends` for a box."""
        gaps = np.maximum(np.maximum(self._low - high[:, None], low[:, None] - self._high), 0)
        angles = self._squares / (np.square(gaps).sum(axis=0) + 1e-9) ** _NEAR_FIRST
        opened = (
            np.argpartition(-angles, count)[:count] if len(angles) > (count := self._clusters - 1) else ...
        )
        return np.sort(np.append(self._cuts[opened], [0, len(self.order)]))


@kernel
def _grow(
    points: np.ndarray,
    order: np.ndarray,
    spans: np.ndarray,
    cuts: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """Halve each cluster's box along its longest side. Fill in the boxes, and where `order` is cut."""
    spans[0, 1], count = len(order), 1
    for node in range(len(cuts)):
        start, end, longest = spans[node, 0], spans[node, 1], 0
        for axis in range(len(low)):
            least, most = np.inf, -np.inf
            for place in range(start, end):
                least, most = min(least, points[order[place], axis]), max(most, points[order[place], axis])
            low[axis, node], high[axis, node] = least, most
            if most - least > high[longest, node] - low[longest, node]:
                longest = axis
        cut, middle = start, (low[longest, node] + high[longest, node]) / 2
        for place in range(start, end):
            if points[order[place], longest] < middle:
                order[place], order[cut] = order[cut], order[place]
                cut += 1
        cuts[node] = cut = cut if cut > start else (start + end) // 2
        for first, last in ((start, cut), (cut, end)):
            if last - first > 1:
                spans[count, 0], spans[count, 1] = first, last
                count += 1
