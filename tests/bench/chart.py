"""The benchmark's bar chart, as SVG."""

import math
from dataclasses import dataclass

LEFT, TOP, WIDTH, ROW = 170, 36, 480, 18


@dataclass(frozen=True)
class Bar:
    title: str
    value: float


def draw_bars(bars: list[Bar]) -> str:
    most = math.ceil(max((bar.value for bar in bars), default=1) / 2) * 2
    bottom = TOP + ROW * len(bars)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 60}"'
        f' height="{bottom + 30}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LEFT}" y="20" font-weight="bold">'
        "Speed-up over the best peer</text>",
    ]
    for tick in range(0, most + 1, 2):
        x = LEFT + WIDTH * tick / most
        parts.append(f'<path d="M{x:.0f} {TOP}V{bottom}" stroke="#ddd"/>'
                     f'<text x="{x:.0f}" y="{bottom + 16}" text-anchor="middle">{tick}×</text>')
    for row, bar in enumerate(bars):
        y = TOP + ROW * row
        length = WIDTH * bar.value / most
        colour = "#0072b2" if bar.value >= 1 else "#d55e00"
        parts.append(
            f'<text x="{LEFT - 8}" y="{y + 14}" text-anchor="end">{bar.title}</text>'
            f'<rect x="{LEFT}" y="{y + 4}" width="{length:.0f}" height="12" fill="{colour}"/>'
            f'<text x="{LEFT + length + 6:.0f}" y="{y + 14}">{bar.value:.1f}×</text>')
    return "\n".join([*parts, "</svg>\n"])
