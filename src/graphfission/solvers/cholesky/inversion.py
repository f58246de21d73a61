"""Selected inversion: the entries of the inverse that lie in the pattern of the factor."""

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.solvers.cholesky.analysis import Compressed, Supernodes
from graphfission.solvers.cholesky.lanes import lane_kernel, load, store


@lane_kernel
def quadratic_forms(
    tree: Supernodes,
    rows: Compressed,
    columns: Compressed,
    owner: IntArray,
    panels: FloatArray,
    front: FloatArray,
    place: IntArray,
    forms: FloatArray,
) -> None:
    """``forms[r] = aᵣᵀ (L Lᵀ)⁻¹ aᵣ`` for the first rows of A, by Takahashi's recurrence.

    From the root down, each panel of L is overwritten by the same entries of the inverse Z. ``front``
    holds Z on all the rows of one supernode, which include every row of A that starts in it.
    """
    for node in range(len(tree.first) - 2, -1, -1):
        first, listed = tree.first[node], tree.row_start[node]
        width, height = tree.first[node + 1] - first, tree.row_start[node + 1] - listed

        placed = -1
        for j in range(width, height):
            row = tree.rows[listed + j]
            above = owner[row]
            above_height = tree.row_start[above + 1] - tree.row_start[above]
            if above != placed:
                placed = above
                for i in range(above_height):
                    store(place, load(tree.rows, tree.row_start[above] + i), i)
            source = tree.panel_start[above] + (row - tree.first[above]) * above_height
            for i in range(j, height):
                known = load(panels, source + load(place, load(tree.rows, listed + i)))
                store(front, j * height + i, known)
                store(front, i * height + j, known)

        for j in range(width - 1, -1, -1):
            column = tree.panel_start[node] + j * height
            reciprocal = 1.0 / panels[column + j]
            diagonal = reciprocal
            for k in range(j + 1, height):
                total = 0.0
                for i in range(j + 1, height):
                    total -= load(front, k * height + i) * load(panels, column + i)
                total *= reciprocal
                store(front, j * height + k, total)
                store(front, k * height + j, total)
                diagonal -= total * load(panels, column + k)
            store(front, j * height + j, diagonal * reciprocal)
            for i in range(j, height):
                store(panels, column + i, load(front, j * height + i))

        for i in range(height):
            store(place, load(tree.rows, listed + i), i)
        for entry in range(columns.start[first], columns.start[first + width]):
            row = columns.indices[entry]
            if row < len(forms) and rows.indices[rows.start[row]] >= first:
                total = 0.0
                for a in range(rows.start[row], rows.start[row + 1]):
                    for b in range(rows.start[row], rows.start[row + 1]):
                        at = place[rows.indices[a]] * height + place[rows.indices[b]]
                        total += rows.value[a] * rows.value[b] * front[at]
                forms[row] = total
