"""The compiled searches. Results by side hold that of an excess, and then that of a deficit."""

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.compiled import kernel

# A set whose squared standardised excess is below this adds next to nothing, and is not scored.
_LEAST_SQUARE = 2.0


@kernel(inline="always")
def set_score(excess: float, expected: float, total: float, are_ratios: bool) -> float:
    """The log-likelihood ratio of two values, inside and outside, against one."""
    outside = total - expected
    if not are_ratios:
        return excess * excess / 2 * (1 / expected + 1 / outside)
    count, rest = expected + excess, outside - excess
    of_inside = count * np.log(count / expected) if count > 0 else 0.0
    return of_inside + (rest * np.log(rest / outside) if rest > 0 else 0.0)


@kernel()
def scan_balls(
    members: IntArray,
    starts: IntArray,
    least_sizes: IntArray,
    weights: FloatArray,
    residuals: FloatArray,
    total: float,
    most: float,
    are_ratios: bool,
    statistics: FloatArray,
    spans: IntArray,
) -> None:
    """By side: ``log Σ weight · exp(score) / size``, and the stretch of ``members`` that scores highest.

    ``residuals`` has a row for each node, with its excess and what is expected. NaN ends a ball.
    """
    best, sums = np.zeros(2), np.ones(2)
    for ball in range(len(weights)):
        excess = expected = 0.0
        first = starts[ball]
        for at in range(first, starts[ball + 1]):
            excess += residuals[members[at], 0]
            expected += residuals[members[at], 1]
            if not expected <= most:
                break
            if (
                excess * excess > _LEAST_SQUARE * expected
                and at + 1 - first >= least_sizes[ball]
                and expected > 0
            ):
                score, side = set_score(excess, expected, total, are_ratios), int(excess < 0)
                if score > best[side]:
                    sums[side] *= np.exp(best[side] - score)
                    best[side], spans[side, 0], spans[side, 1] = score, first, at + 1
                sums[side] += weights[ball] * np.exp(score - best[side]) / (at + 1 - first)
    statistics[:] = best + np.log(sums)


@kernel()
def scan_level_sets(
    starts: IntArray,
    neighbours: IntArray,
    order: IntArray,
    levels: FloatArray,
    residuals: FloatArray,
    sign: float,
    total: float,
    most: float,
    are_ratios: bool,
) -> tuple[float, int, int]:
    """The highest score among the connected pieces of the level sets, as the nodes join in ``order``.

    Also how many nodes had joined then, and one node of the piece. NaN marks a node that never joins.
    """
    parent, sums = np.full(len(order), -1), residuals.copy()
    best, best_count, best_node, done = 0.0, 0, -1, 0
    while done < len(order):
        end = done
        while end < len(order) and levels[order[end]] == levels[order[done]]:
            node = order[end]
            end += 1
            if np.isnan(sums[node, 1]):
                continue
            parent[node] = node
            for at in range(starts[node], starts[node + 1]):
                root = neighbours[at]
                if parent[root] < 0:
                    continue
                while parent[root] != root:
                    parent[root] = parent[parent[root]]
                    root = parent[root]
                if root != node:
                    parent[root] = node
                    sums[node, 0] += sums[root, 0]
                    sums[node, 1] += sums[root, 1]
        for at in range(done, end):
            node = order[at]
            if parent[node] == node and sign * sums[node, 0] > 0 and 0 < sums[node, 1] <= most:
                score = set_score(sums[node, 0], sums[node, 1], total, are_ratios)
                if score > best:
                    best, best_count, best_node = score, end, node
        done = end
    return best, best_count, best_node


@kernel()
def walk_outward(
    starts: IntArray, neighbours: IntArray, ties: FloatArray, centres: IntArray, nearest: IntArray
) -> None:
    """Each centre's nearest nodes: by steps, and within a step by how much of a random walk arrives.

    ``nearest`` has a row for each centre, and enters full of −1, which stays where a component ends.
    """
    n_nodes, size = len(starts) - 1, nearest.shape[1]
    arrived, seen_by, seen_at = np.zeros(n_nodes), np.full(n_nodes, -1), np.zeros(n_nodes, np.int64)
    found = np.empty(4 * size + 1, np.int64)
    for row in range(len(centres)):
        found[0] = centres[row]
        arrived[found[0]], seen_by[found[0]], seen_at[found[0]] = 1.0, row, 0
        begin, end = 0, 1
        while begin < end < size:
            count = end
            for node in found[begin:end]:
                for at in range(starts[node], min(starts[node + 1], starts[node] + len(found))):
                    other = neighbours[at]
                    if seen_by[other] != row and count < len(found):
                        arrived[other], seen_by[other], seen_at[other], found[count] = 0.0, row, count, other
                        count += 1
                    if seen_by[other] == row and seen_at[other] >= end:
                        arrived[other] += arrived[node] * ties[at]
            step = found[end:count]
            step[:] = step[np.argsort(-arrived[step], kind="mergesort")]
            if count > end:
                arrived[step] /= max(arrived[step[0]], 1e-300)
            begin, end = end, count
        nearest[row, : min(end, size)] = found[: min(end, size)]
