"""A bar chart, as SVG."""

from pathlib import Path

WIDTH, LABELS, ROW, TOP = 720, 190, 24, 40


def draw(path: Path, title: str, speeds: dict[str, float]) -> None:
    scale = (WIDTH - LABELS - 70) / max(speeds.values())
    height = TOP + ROW * len(speeds) + 8
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-family="sans-serif" font-size="13">',
        f'<rect width="{WIDTH}" height="{height}" fill="white"/>',
        f'<text x="12" y="22" font-weight="bold">{title}</text>',
    ]
    for row, (name, speed) in enumerate(speeds.items()):
        y, length = TOP + row * ROW, round(speed * scale)
        colour = "#1f6fb5" if name.startswith("dcpfs") else "#9aa0a6"
        lines += [
            f'<text x="{LABELS - 8}" y="{y + 13}" text-anchor="end">{name}</text>',
            f'<rect x="{LABELS}" y="{y}" width="{length}" height="{ROW - 6}" fill="{colour}"/>',
            f'<text x="{LABELS + length + 6}" y="{y + 13}">{speed:,.0f}</text>',
        ]
    path.write_text("\n".join([*lines, "</svg>\n"]))
