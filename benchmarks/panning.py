"""Time a large street network's report in headless Chromium: ``python -m benchmarks.panning [NODES]``."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import graphfission as gf

# One arrow key in each frame, back and forth. Gives the times between frames.
PAN = """async () => {
  const times = [];
  for (let frame = 0; frame <= 120; frame++) {
    const key = frame % 40 < 20 ? "ArrowLeft" : "ArrowRight";
    document.getElementById("map").dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey: true }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""


def simulate(n_nodes):
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(n_nodes)))
    grid = gf.Graph.grid(side, side)
    xy = grid.coordinates + rng.normal(0, 0.15, grid.coordinates.shape)
    streets = grid.edges[rng.random(grid.n_edges) < 0.85]
    graph = gf.Graph.from_edges(streets, nodes=range(grid.n_nodes), coordinates=xy)
    blocks = (grid.coordinates // 10 @ [side, 1]).astype(int)
    y = rng.normal(0, 0.5, blocks.max() + 1)[blocks] + rng.normal(size=grid.n_nodes)
    return gf.fission(graph, y, gf.Gaussian(1.0), rng=0).infer(gf.Basis.from_labels(blocks))


def timed(label, action):
    start = time.perf_counter()
    action()
    print(f"{label}: {time.perf_counter() - start:.2f} s")


def main(n_nodes):
    result = simulate(n_nodes)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder) / "report.html"
        timed(f"write {len(result.nodes):,} nodes", lambda: result.to_html(path))
        print(f"size: {path.stat().st_size / 1e6:.1f} MB")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1300, "height": 1000})

        def wait():
            page.wait_for_selector("#map[aria-busy=false]")

        timed("open", lambda: (page.goto(path.as_uri()), wait()))
        for view in ("whole", "zoomed"):
            gaps = page.evaluate(PAN)
            print(f"pan, {view}: {1000 / np.mean(gaps):.0f} frames/s, longest frame {max(gaps):.0f} ms")
            timed("  sharp again after", wait)
            page.click("#zoom-in", click_count=3)
            wait()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
