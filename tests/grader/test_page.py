"""The page for a user's allocator. page.sh runs this."""
import re
import unittest
from pathlib import Path

from page_case import TOP, PageCase

ALLOCATORS = TOP / "tests/grader/allocators"
LAB = ALLOCATORS / "csapp.c"
MERGE = "a 0 8\na 1 8\nf 1\nf 0\n"


class UsersAllocator(PageCase):
    def find(self, flaw: str, trace: str = MERGE, path: Path = LAB) -> str:
        """The page of `test` has the terminal's report, at the line that this names."""
        Path("trace").write_text(trace)
        done = self.visit("test", path, "trace", flaw=flaw, status=1)
        report = done.stderr.partition("fails on this trace:\n")[2]
        number = int(re.findall(r"^Line (\d+):", report)[0])
        self.assert_ends_with(report, f"{number}{done.stdout.splitlines()[number - 1]}")
        return report

    def test_a_crash_outlines_the_block_of_that_call(self) -> None:
        report = self.find("CRASH")
        self.assertIn("called from mm_free (csapp.c:", report)
        self.assertEqual(self.outlined(), [int(re.findall(r"the block at (\d+)", report)[0])])

    def test_a_second_run_is_drawn(self) -> None:
        self.assertIn("second run", self.find("STALE_GLOBAL", "a 0 1\na 1 1\nf 0\n"))
        self.assertIn("(second run)", self.texts("#lines li"))
        self.browser.value("go(model.steps.findLastIndex(step => step.kind === START))")
        self.assertEqual(self.browser.value("state.blocks"), [])

    def test_a_damaged_block_is_shown_and_zoomed_to(self) -> None:
        report = self.find("SCRIBBLES", "a 0 1\na 1 1\nf 0\n")
        block, byte = re.findall(r"block at (\d+) .* byte (\d+) of", report)[0]
        wrong = int(block) + int(byte)
        self.browser.press("+", "+", "+")
        self.assertEqual(self.browser.value("currentView().size"), 64)
        self.assertIn(f"wrong byte at {wrong}", self.words_on("heap"))
        self.assertEqual(self.browser.value(
            f"const [x, y] = placeOf({wrong} - 0.5); lookAt(byId('heap'), x + 1, y)"), "fault")

    def test_a_wrong_placement_has_both_addresses(self) -> None:
        report = self.find("MISALIGNMENT", "A 1 M 1\n", ALLOCATORS / "four_calls.c")
        got, due = re.findall(r"gives (\d+).*the rules give (\d+)", report)[0]
        self.assertLessEqual({f"expected {due}", f"got {got}"}, set(self.words_on("heap")))

    def test_a_pass_replaces_the_old_failure(self) -> None:
        self.find("CRASH")
        said = self.visit("test", LAB, "trace").stdout
        self.assertEqual(self.texts("#report, #heap, .fault"), [said.rstrip()])

    def test_a_replay_draws_what_it_prints_and_ends_as_the_terminal_does(self) -> None:
        trace = "a 0 40\na 1 8\nr 0 300\na 2 16\nf 2\nf 1\n"
        for path in (ALLOCATORS / "real.c", LAB):
            printed = self.visit(path, "-", trace=trace).stdout
            self.assert_draws([line.split() for line in trace.splitlines()], printed)
        first, second = [line.split()[-1] for line in printed.splitlines()[:2]]
        Path("expected").write_text(printed.replace(f"is: {second}\n", f"is: {first}\n"))
        said = self.visit(LAB, "-", "--expect=expected", trace=trace, status=1).stderr
        self.assert_ends_with(said, "2a 1 8")
        self.assertLessEqual({f"expected {first}", f"got {second}"}, set(self.words_on("heap")))
        said = self.visit(LAB, "-", trace=MERGE, flaw="CRASH", status=1).stderr
        self.assert_ends_with(said, "4f 0")
        self.assertIn("csapp.c:", said)


if __name__ == "__main__":
    unittest.main()
