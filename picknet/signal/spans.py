"""Sets of half-open integer intervals, each kept as a sorted list of (start, stop) that do not touch."""

from collections.abc import Iterable

Span = tuple[int, int]


def union(spans: Iterable[Span], tolerance: int = 0) -> list[Span]:
    """Spans up to `tolerance` apart are joined."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + tolerance:
            joined[-1] = (joined[-1][0], max(joined[-1][1], stop))
        elif start < stop:
            joined.append((start, stop))
    return joined


def intersection(left: list[Span], right: list[Span]) -> list[Span]:
    shared = []
    i = j = 0
    while i < len(left) and j < len(right):
        start, stop = max(left[i][0], right[j][0]), min(left[i][1], right[j][1])
        if start < stop:
            shared.append((start, stop))
        if left[i][1] < right[j][1]:
            i += 1
        else:
            j += 1
    return shared


def difference(left: list[Span], right: list[Span]) -> list[Span]:
    if not (left and right):
        return left
    starts = [min(left[0][0], right[0][0]), *(stop for _, stop in right)]
    stops = [*(start for start, _ in right), max(left[-1][1], right[-1][1])]
    return intersection(left, list(zip(starts, stops, strict=True)))
