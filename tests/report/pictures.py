"""Reading a plot's pixels."""

import numpy as np


def hues(ax, *points):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    columns, rows = ax.transData.transform(points).astype(int).T
    red, _, blue, _ = np.asarray(canvas.buffer_rgba())[::-1][rows, columns].T.astype(int)
    return np.select(
        [red > blue + 50, blue > red + 50, blue == 255], ["red", "blue", "white"], "grey"
    ).tolist()
