"""The page for our own policies. viewer.sh runs this."""
import random
import re
import unittest
from pathlib import Path

from browser import SHIFT
from page_case import PAGE, TOP, PageCase

SPLIT_AND_MERGE = TOP / "inputs/split-and-merge.txt"


def random_script(seed: int) -> list[list[str]]:
    """It ends with three live blocks at least. One request is too large for any policy."""
    chance = random.Random(seed)
    live: set[str] = set()
    lines = [["a", "99", "999999999"]]
    for _ in range(200):
        name, size = str(chance.randrange(12)), str(chance.choice([24, 24, 24, 100, 700, 1500]))
        letter = "a" if name not in live else chance.choice("rf" if len(live) > 3 else "r")
        lines.append([letter, name] + [size] * (letter != "f"))
        live ^= {name} if letter != "r" else set()
    return lines


class Viewer(PageCase):
    # What is drawn

    def test_every_policy_draws_the_blocks_that_it_printed(self) -> None:
        listed = self.run_allocator("?", "-", status=2).stderr.partition("one of")[2]
        policies = set(re.findall(r"\w+", listed.splitlines()[0])) - {"heap", "libc"}
        self.assertGreaterEqual(len(policies), 9)
        others = ["slab --objects-per-slab=2 --slab-order=address", "implicit --coalesce",
                  "binned --coalesce", "explicit --fit=next"]
        for seed, policy in enumerate(sorted(policies) + others):
            with self.subTest(policy):
                script = random_script(seed)
                trace = "".join(" ".join(line) + "\n" for line in script)
                self.assert_draws(script, self.visit(*policy.split(), "-", trace=trace).stdout)
                looks = self.browser.value("""
                    go(lastStep - 1);
                    model.blocksAt(state.step).filter(block => block.label && !block.isDead)
                      .map(block => {
                        look(block.payload + 4, 64);
                        render();
                        return lookAt(byId("heap"), ...placeOf(block.payload + 4));
                      })""")
                self.assertEqual(set(looks), {"live"})

    def test_bump_keeps_earlier_blocks_and_shows_the_dead(self) -> None:
        self.visit("bump", "-", trace="A 3 M 64\nA 2 F\n")
        self.browser.press("End")
        self.assertEqual([self.look_at(at) for at in (10, 74, 138)], ["live", "tail", "live"])

    def test_a_name_stays_text_and_nothing_is_fetched(self) -> None:
        name = "</script><script>injected=true</script>"
        self.visit("buddy", "-", "--memory-size=2K", trace=f"{name} 1 M 504\n{name} 2 F", status=1)
        self.assertIn(f"the count of {name}", self.text("#headline"))
        self.browser.press("Home")
        self.assertEqual(self.texts("#buckets td"), ["11", "2 KiB", "×1", "0"])
        self.browser.press("ArrowRight")
        self.assertEqual(self.texts("#utilization, #outcome, #lines .here, #buckets td:last-child"),
                         ["98.4%", f"{name} 1 is allocated at 8.", f"1{name} 1 M 504", "512",
                          "1024"])
        self.assertIsNone(self.browser.value("window.injected"))
        self.assertNotRegex(PAGE.read_text(), r"src=|href=|url\(")

    def test_a_block_has_its_parts_one_label_and_a_leaf(self) -> None:
        self.visit("buddy", "-", "--memory-size=4K", "--header-size=32",
                   trace="A 2 M 600\nB 1 M 100\nA 2 F")
        self.browser.press("Home")
        rows = self.browser.value("currentView()")
        self.browser.press("End")
        self.assertEqual(self.browser.value("currentView()"), rows)
        self.assertEqual([self.look_at(at) for at in (16, 330, 800)], ["header", "live", "padding"])
        self.assertEqual([word for word in self.words_on("heap") if word[0] in "AB"],
                         ["A 1", "B 1"])
        self.assertEqual(self.texts("#tree .leaf title"),
                         ["A 1 at 32: 1 KiB at 0", "free: 1 KiB at 1024",
                          "B 1 at 2080: 512 B at 2048", "free: 512 B at 2560",
                          "free: 1 KiB at 3072"])
        self.assertEqual(self.text("#tree .here title"), "free: 1 KiB at 1024")

    def test_slabs_have_their_lists_and_a_freed_slot_its_own_colour(self) -> None:
        self.visit("slab", "-", "--objects-per-slab=2", "--memory-size=2K",
                   trace="A 6 M 8\nA 1 F\nA 5 F\nB 1 M 8")
        first_slot = "lookAt(document.querySelector('#slabs canvas'), 8, 8)"
        self.browser.press("End")
        self.assertEqual(self.browser.value(first_slot), "live")
        self.browser.press("ArrowLeft")
        self.assertEqual(self.browser.value(first_slot), "slab")
        self.assertEqual(self.look_at(300), "tail")
        self.assertEqual(self.texts("#slabs p"), ["16 B slots at 10241/2 · partial #1",
                                                  "16 B slots at 01/2 · partial #2",
                                                  "16 B slots at 5122/2 · full"])

    def test_the_bins_of_segregated(self) -> None:
        """Blocks of 312 share the bin from 288 to 312, and the one freed last heads it."""
        self.visit("segregated", "-", "--memory-size=8K",
                   trace="a 1 304\na 2 304\na 3 304\na 4 304\na 5 8\nf 1\nf 3")
        self.browser.press("End")
        self.assertEqual(";".join(self.texts("#buckets td")),
                         "bin;288–312;×2;624 0;nursery;1.977 KiB;×1;1272;top;4.781 KiB;×1;3296")

    def test_a_long_trace_says_where_its_explanations_end(self) -> None:
        self.visit("bump", "-", trace="A 100001 M 8")
        self.assertEqual(self.step(), 100001)
        self.assertIn("--explain", self.text("#reasons"))
        self.browser.press("ArrowLeft")
        self.assertIn("would start at 799992", self.text("#reasons"))

    def test_the_canvases_follow_the_colours(self) -> None:
        self.visit("buddy", SPLIT_AND_MERGE)
        self.browser.set_colours("dark")
        self.browser.wait_for("palette().live === '#3f80e0'")
        self.browser.wait_for("lookAt(byId('heap'), ...placeOf(300)) === 'live'")

    # How a run ends

    def expect(self, old: str, new: str) -> str:
        expected = (TOP / "expected/split-and-merge.buddy.txt").read_text()
        self.assertIn(old, expected)
        Path("expected").write_text(expected.replace(old, new))
        return self.visit("buddy", SPLIT_AND_MERGE, "--expect=expected", status=1).stderr

    def test_a_wrong_address(self) -> None:
        said = self.expect("B is: 1032", "B is: 2056")
        self.assert_ends_with(said, "3B 1 M 1000")
        self.assertRegex(said, r"(?s)expected: .* 2056\n.*got: .* 1032\n.*why:")
        self.assertLessEqual({"expected 2056", "got 1032"}, set(self.words_on("heap")))

    def test_a_wrong_free(self) -> None:
        self.assert_ends_with(self.expect("A at 520", "A at 8"), "5A 2 F")
        self.assertLessEqual({"expected 8", "got 520"}, set(self.words_on("heap")))

    def test_an_expected_file_that_is_too_short_or_too_long(self) -> None:
        last = "Start of Chunk C is: 8\n"
        self.assert_ends_with(self.expect(last, ""), "7C 1 M 4000")
        self.assertIn("(the end of the file)", self.text("#report"))
        self.assert_ends_with(self.expect(last, last + last), "")
        self.assertIn("(the end of the trace)", self.text("#report"))

    def test_a_bad_line(self) -> None:
        for bad in ("A 1 F", "B 1 M 1,024", "A 3 F"):
            said = self.visit("buddy", "-", trace=f"A 2 M 100\nA 1 F\n{bad}\n", status=1).stderr
            self.assert_ends_with(said, f"3{bad}")
            self.assertEqual(self.outlined(), [])

    def test_warnings_are_steps(self) -> None:
        said = self.visit("buddy", "-", "--keep-going", trace="Title\nA 1 M 8\nB 1 F\nA 2 F\n")
        self.assertEqual(self.texts("#ending, #to-warning"), ["3 warnings"])
        self.browser.press("Home")
        self.focus("#to-warning")
        for warning in said.stderr.splitlines():
            self.browser.press("Enter")
            self.assertEqual(self.text("#outcome"), warning)
        self.assertEqual(self.text("#lines .here"), "4A 2 F")

    def test_a_run_that_never_starts_replaces_only_a_page(self) -> None:
        self.visit("buddy", SPLIT_AND_MERGE)
        said = self.visit("buddy", "missing", status=1).stderr
        self.assertEqual(self.texts("#headline, #heap"), [said.rstrip()])
        PAGE.write_text("A 1 M 8\n")
        self.run_allocator("buddy", "missing", f"--html={PAGE}", status=1)
        self.assertEqual(PAGE.read_text(), "A 1 M 8\n")

    # Getting about

    def test_going_to_a_step(self) -> None:
        self.visit("buddy", "-", trace="A 30 M 8\nA 1 F\nA 2 F")
        self.assertEqual(self.step(), 30)
        self.assertIn("peak: 240 B requested", self.words_on("chart"))
        self.browser.press("ArrowLeft", modifiers=SHIFT)
        self.assertEqual(self.step(), 20)
        self.browser.press("p")
        self.assertEqual(self.step(), 30)
        for _ in range(2):
            self.browser.value("location.hash = 7")
            self.browser.wait_for("byId('step').value === '7'")
            self.browser.press("ArrowRight")
        self.focus("#step")
        self.browser.press("1", "0")
        self.assertEqual(self.text("#outcome"), "A 10 is allocated at 4616.")

    def test_finding_a_block(self) -> None:
        self.visit("buddy", SPLIT_AND_MERGE)
        second = ["step 2 A 2 is allocated at 520.", "step 5 A 2 is freed at 520."]
        there = [*second, "step 7 C 1 is allocated at 8."]
        for query, due in (("Z", []), ("520", there), ("0x3ff", there), ("A 2", second)):
            self.browser.press("Escape", "/", *query)
            self.assertEqual(self.texts("#matches button"), due)
        self.browser.press("Enter", "Enter")
        self.assertEqual(self.step(), 5)

    def test_details_follow_the_step_the_pointer_and_the_keys(self) -> None:
        self.visit("buddy", SPLIT_AND_MERGE)
        self.browser.press("Home", "ArrowRight")
        self.browser.point(*self.on_screen(50))
        self.assertEqual(self.text("#details"), "Block A 1 is at 8: 100 bytes, in a block of 512 "
                                                "at 0: 8 header + 100 requested + 404 padding.")
        self.browser.press(*["ArrowRight"] * 3)
        self.assertEqual(self.text("#details"), "A free block of 512 bytes at 0.")
        self.focus("#heap")
        self.browser.press("ArrowDown", "ArrowDown")
        self.assertIn("Block B 1 is at 1032", self.text("#details"))
        self.browser.click(*self.on_screen(600))
        self.browser.point(0, 0)
        self.assertIn("Block A 2 is at 520", self.text("#details"))
        self.browser.press("+", "+", "+")
        self.assertEqual(self.look_at(600), "live")
        self.assertEqual(self.browser.value("currentView().size"), 512)
        self.browser.press("0")
        self.assertEqual(self.browser.value("currentView().size"), 4096)

    def test_a_closed_branch_opens_by_keyboard(self) -> None:
        self.visit("buddy", "-", trace="A 60 M 8")
        for key in ("Enter", " "):
            self.focus("#heap")
            self.browser.press("Tab")
            branch = self.text("#tree :focus title")
            self.assertRegex(branch, r"^\d+ blocks")
            self.browser.press(key)
            self.assertNotIn(branch, self.texts("#tree title"))
            self.assertEqual(self.texts("#play"), ["Play"])
            self.assertTrue(self.browser.value("byId('tree').contains(document.activeElement)"))

    def test_lists_keep_their_keys_and_say_what_they_leave_out(self) -> None:
        frees = "".join(f"A {index} F\n" for index in range(1, 40, 2))
        self.visit("slab", "-", "--objects-per-slab=1", trace="A 60 M 8\n" + frees)
        self.focus("#slabs")
        for key in ("PageDown", " ", "End"):
            before = self.browser.value("byId('slabs').scrollTop")
            self.browser.press(key)
            self.assertEqual((self.step(), self.text("#play")), (60, "Play"))
            self.browser.wait_for(f"byId('slabs').scrollTop > {before}")
        self.browser.value("go(lastStep)")
        offsets = [str(1024 * index) for index in range(20)]
        cell = "#buckets tr:first-child td:last-child"
        self.assertEqual(self.text(cell).split(), [*offsets[:8], "12", "more"])
        self.focus("#buckets button")
        self.browser.press("Enter")
        self.assertEqual(self.text(cell).split(), offsets)

    def test_the_picture_stays_put_and_on_the_screen(self) -> None:
        name = "long" * 40
        self.visit("slab", "-", "--objects-per-slab=2",
                   trace=f"{name} 20 M 8\nB 1 M 90000\nB 1 F\nC 1 F\n{name} 1 F\n")
        for width in (1400, 1000, 640, 375, 320):
            with self.subTest(width):
                self.browser.set_width(width, 667)
                boxes = self.browser.value("""model.steps.map((_, step) => {
                  go(step);
                  render();
                  const {top, bottom} = byId("heap").getBoundingClientRect();
                  const {scrollWidth, clientWidth} = document.documentElement;
                  return [top, bottom <= innerHeight, scrollWidth <= clientWidth];
                })""")
                self.assertEqual(boxes, [[boxes[0][0], True, True]] * 25)


if __name__ == "__main__":
    unittest.main()
