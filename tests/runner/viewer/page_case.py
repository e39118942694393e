"""What the tests of the page share: they run the runner, open its page, and look at it."""
import os
import shlex
import subprocess
import unittest
from pathlib import Path
from typing import Any

from browser import Browser

TOP = Path(os.environ["TOP"])
PAGE = Path("page.html")

# Where a byte of the region is drawn, and the name of the colour that a canvas has at a point.
HELPERS = """
window.placeOf = offset => {
  const grid = fold(byId("heap"), currentView()), at = grid.positionOf(offset + 0.5);
  const [x, y, , height] = grid.piecesOf(at, at + 1)[0];
  return [x, y + height / 4];
};
window.lookAt = (canvas, x, y) => {
  const pixel = [...canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)];
  const colour = `#${pixel.map(part => part.toString(16).padStart(2, "0")).join("")}`;
  return Object.entries(palette()).find(([, value]) => value === colour)?.[0] ?? colour;
};
window.strokes = name => {
  const pen = CanvasRenderingContext2D.prototype, real = pen[name], calls = [];
  pen[name] = function (...values) { calls.push([this.canvas.id, ...values]); };
  render();
  pen[name] = real;
  render();
  return calls;
};
"""


class PageCase(unittest.TestCase):
    browser: Browser
    maxDiff = None

    @classmethod
    def setUpClass(cls) -> None:
        cls.browser = Browser(os.environ["BROWSER"], Path("profile").absolute())
        cls.addClassCleanup(cls.browser.close)

    def setUp(self) -> None:
        self.browser.set_width(1400, 900)
        self.browser.set_colours("light")

    def run_allocator(self, *words: str | Path, trace: str = "", status: int = 0,
                      flaw: str = "NONE") -> "subprocess.CompletedProcess[str]":
        command = [*shlex.split(os.environ["RUNNER"]), *map(str, words)]
        done = subprocess.run(command, input=trace, capture_output=True, text=True,
                              env={**os.environ, "CFLAGS": f"-DFLAW={flaw}"})
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def visit(self, *words: str | Path, **how: Any) -> "subprocess.CompletedProcess[str]":
        """Runs the runner with --html, and opens the page."""
        done = self.run_allocator(*words, f"--html={PAGE}", **how)
        self.browser.open(PAGE.absolute().as_uri())
        self.browser.value(HELPERS + "0")
        return done

    def texts(self, selector: str) -> list[str]:
        """Of the elements that can be seen."""
        found: list[str] = self.browser.value(
            f"[...document.querySelectorAll({selector!r})]"
            ".filter(node => node.closest(':not(title)').getClientRects().length)"
            ".map(node => node.textContent)")
        return found

    def text(self, selector: str) -> str:
        return "\n".join(self.texts(selector))

    def step(self) -> int:
        return int(self.browser.value("byId('step').value"))

    def focus(self, selector: str) -> None:
        self.browser.value(f"document.querySelector({selector!r}).focus()")

    def look_at(self, offset: int) -> str:
        return str(self.browser.value(f"lookAt(byId('heap'), ...placeOf({offset}))"))

    def on_screen(self, offset: int) -> list[float]:
        place: list[float] = self.browser.value(
            f"const [x, y] = placeOf({offset}), box = byId('heap').getBoundingClientRect();"
            "[box.x + x, box.y + y]")
        return place

    def words_on(self, canvas: str) -> list[str]:
        return [call[1] for call in self.browser.value("strokes('fillText')") if call[0] == canvas]

    def outlined(self) -> list[int]:
        """The offset at which each outline within a row of the region starts."""
        starts: list[int] = self.browser.value(
            "strokes('rect').map(([, x, y]) =>"
            "Math.round(fold(byId('heap'), currentView()).offsetAt(x, y)))")
        return starts

    def assert_ends_with(self, said: str, line: str) -> None:
        """The page is open at its last step, which has the terminal's words and that line."""
        self.assertEqual(self.text("#headline, #report"), said.rstrip("\n"))
        self.assertEqual(str(self.step()), self.text("#steps"))
        self.assertEqual(self.text("#outcome.fault"), said.splitlines()[0])
        self.assertEqual(self.text("#lines .here"), line)

    def assert_draws(self, trace: list[list[str]], printed: str) -> None:
        """After each call of a .script, the live blocks are those that the printed lines give."""
        live: dict[str, list[Any]] = {}
        due = []
        for (_, name, *size), line in zip(trace, printed.splitlines(), strict=True):
            if line.startswith("freed"):
                del live[name]
            elif line.startswith("Start"):
                live[name] = [name, int(line.split()[-1]), int(size[0])]
            due.append(sorted(live.values(), key=lambda block: int(block[1])))
        drawn = self.browser.value(
            "model.steps.slice(1).map((_, at) => model.blocksAt(at + 1).flatMap(block =>"
            "partsOf(block).filter(([look]) => look === 'live').map(([, start, end]) =>"
            "[block.label, start - block.payload + block.address, end - start])))")
        self.assertEqual(drawn, due)
