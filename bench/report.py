"""The race's results as tables, CSV and a chart. A ratio is ours over theirs, round by round."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from itertools import cycle
from math import log2
from statistics import geometric_mean, median, quantiles

from workloads import OURS, Run, Workload

COLOURS = ["#0969da", "#bf3989", "#bc6c00", "#6e7781", "#8250df", "#1b7c83", "#cf222e", "#24292f"]
ROUT = 1 / 3  # a peer that loses threefold has met its bad case, which says little of ours
Metric = Callable[[Run], float]


def seconds(run: Run) -> float:
    return run.seconds


def mebibytes(run: Run) -> float:
    return run.peak_kib / 1024


@dataclass(frozen=True)
class Result:
    workload: Workload
    runs: dict[str, list[Run]]

    def value(self, name: str, metric: Metric) -> float:
        return median(map(metric, self.runs[name]))

    def ratio(self, name: str, metric: Metric) -> list[float]:
        """The three quartiles."""
        ratios = [metric(a) / metric(b) for a, b in zip(self.runs[OURS], self.runs[name])]
        return quantiles(ratios, method="inclusive") if len(ratios) > 1 else ratios * 3


def rivals(results: list[Result]) -> list[str]:
    return list(dict.fromkeys(name for each in results for name in each.runs if name != OURS))


def mean_ratio(results: list[Result], name: str, metric: Metric) -> float | None:
    """Without the workloads in which the peer is routed."""
    ratios = [each.ratio(name, metric)[1] for each in results if name in each.runs]
    ratios = [ratio for ratio in ratios if ratio > ROUT]
    return geometric_mean(ratios) if ratios else None


def markdown(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def cell(result: Result, name: str, metric: Metric) -> str:
    if name not in result.runs:
        return "-"
    low, middle, high = result.ratio(name, metric)
    spread = f" ±{(high - low) / 2:.2f}" if len(result.runs[name]) > 1 else ""
    return f"{middle:.2f}{spread}"


def table(results: list[Result], title: str, metric: Metric, form: str) -> str:
    names = rivals(results)
    rows = [[title, OURS, *(f"÷ {name}" for name in names)]]
    for each in results:
        ours = form.format(each.value(OURS, metric))
        rows.append([each.workload.name, ours, *(cell(each, name, metric) for name in names)])
    means = [mean_ratio(results, name, metric) for name in names]
    rows.append(["geometric mean", "", *(f"{mean:.2f}" if mean else "-" for mean in means)])
    return markdown(rows)


def tables(results: list[Result]) -> str:
    parts = []
    for title, is_program in (("Programs", True), ("Patterns", False)):
        group = [each for each in results if each.workload.is_program == is_program]
        if group:
            parts.append(table(group, f"{title}: time", seconds, "{:.3f} s"))
            parts.append(table(group, f"{title}: memory", mebibytes, "{:.1f} MiB"))
    return "\n".join(parts)


def csv(results: list[Result]) -> str:
    lines = [
        "workload,allocator,seconds,time_ratio_q1,time_ratio,time_ratio_q3,"
        "peak_mib,peak_ratio_q1,peak_ratio,peak_ratio_q3"
    ]
    for each in results:
        for name in each.runs:
            cells = [each.workload.name, name]
            for metric in (seconds, mebibytes):
                cells += [f"{x:.4f}" for x in (each.value(name, metric), *each.ratio(name, metric))]
            lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


TOP, ROW, PANEL = 86, 22, 320


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def panel(results: list[Result], left: int, title: str, metric: Metric) -> list[str]:
    """Rivals as multiples of ours, from a half to eight, on a logarithmic scale."""

    def x_of(ratio: float) -> float:
        return left + PANEL * (min(max(-log2(ratio), -1), 3) + 1) / 4

    bottom = TOP + ROW * len(results) + ROW / 2
    parts = [text(left, TOP - 24, title, 'font-weight="bold"')]
    for multiple in (0.5, 1, 2, 4, 8):
        x = x_of(1 / multiple)
        colour = "#1a7f37" if multiple == 1 else "#d8dee4"
        parts.append(f'<path d="M{x:.0f} {TOP - 12}V{bottom}" stroke="{colour}"/>')
        label = {0.5: "≤ 0.5×", 1: OURS, 8: "≥ 8×"}.get(multiple, f"{multiple}×")
        parts.append(text(x, bottom + 16, label, 'text-anchor="middle"'))
    for at, (name, colour) in enumerate(zip(rivals(results), cycle(COLOURS))):
        ratios = [each.ratio(name, metric) if name in each.runs else [] for each in results]
        mean = mean_ratio(results, name, metric)
        for row, ratio in enumerate([*ratios, [mean] * 3 if mean else []]):
            if ratio:
                y = TOP + ROW * row + 2 * at - 7
                high, middle, low = (f"{x_of(each):.1f}" for each in ratio)
                parts.append(f'<path d="M{low} {y}H{high}" stroke="{colour}"/>')
                parts.append(f'<circle cx="{middle}" cy="{y}" r="3.5" fill="{colour}"/>')
    return parts


def chart(results: list[Result]) -> str:
    size = f'width="900" height="{TOP + ROW * (len(results) + 2)}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">',
        f'<rect {size} fill="#fff"/>',
        text(12, 26, f"Right of the green line, {OURS} is ahead", 'font-size="15"'),
    ]
    for at, (name, colour) in enumerate(zip(rivals(results), cycle(COLOURS))):
        parts.append(text(12 + 110 * at, 44, f"● {name}", f'fill="{colour}"'))
    for row, name in enumerate([*(each.workload.name for each in results), "geometric mean"]):
        y = TOP + ROW * row
        if row % 2:
            parts.append(f'<rect y="{y - ROW / 2}" width="900" height="{ROW}" fill="#f6f8fa"/>')
        parts.append(text(12, y + 4, name, 'font-weight="bold"' if row == len(results) else ""))
    parts += panel(results, 160, "Time", seconds) + panel(results, 535, "Peak memory", mebibytes)
    return "\n".join([*parts, "</svg>\n"])
