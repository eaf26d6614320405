"""Draws the first table of docs/benchmark.md as docs/figures/benchmark.svg."""

from html import escape
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"
LEFT, WIDTH, TOP, ROW = 175, 560, 58, 24
# For each column of the table: its colour, from Okabe and Ito, and whether its marker is filled.
MARKERS = [("#888888", False), ("#d55e00", False), ("#0072b2", True), ("#009e73", True)]


def first_table() -> list[list[str]]:
    """The headings, and then the rows."""
    blocks = (DOCS / "benchmark.md").read_text().split("\n\n")
    lines = next(block for block in blocks if block.startswith("|")).splitlines()
    return [[cell.strip(" *") for cell in line.strip("|").split("|")]
            for line in lines[:1] + lines[2:]]


def place(c2st: float) -> float:
    """The horizontal position of a score."""
    return LEFT + WIDTH * (c2st - 0.5) / 0.5


def text(x: float, y: float, words: str, anchor: str) -> str:
    """A label."""
    return f"<text x='{x:.0f}' y='{y:.0f}' text-anchor='{anchor}'>{escape(words)}</text>"


def marker(x: float, y: float, column: int) -> str:
    """A dot for recal, and a ring for a published method."""
    colour, is_filled = MARKERS[column]
    paint = f"fill='{colour}'" if is_filled else f"fill='none' stroke='{colour}' stroke-width='2'"
    return f"<circle cx='{x:.1f}' cy='{y:.0f}' r='{4.5 if is_filled else 6}' {paint}/>"


def main() -> None:
    """One line for each task, with a marker for each method."""
    headings, *rows = first_table()
    bottom = TOP + ROW * len(rows)
    parts = [text(LEFT + WIDTH / 2, bottom + 28, "Classifier score (C2ST) at 10,000 simulations: "
                  "0.5 is the true posterior, 1 is the worst", "middle")]
    for tick in (0.5, 0.6, 0.7, 0.8, 0.9, 1.0):
        parts += [f"<path d='M{place(tick):.0f} {TOP - 14}V{bottom - 8}' stroke='#ddd'/>",
                  text(place(tick), bottom + 8, f"{tick:.1f}", "middle")]
    for column, heading in enumerate(headings[1:]):
        x = LEFT + 140 * column
        parts += [marker(x, 18, column), text(x + 11, 22, heading, "start")]
    for number, (task, *scores) in enumerate(rows):
        y = TOP + ROW * number
        parts += [f"<path d='M{LEFT} {y}h{WIDTH}' stroke='#eee'/>",
                  text(LEFT - 16, y + 4, task, "end")]
        parts += [marker(place(float(score.split()[0])), y, column)
                  for column, score in enumerate(scores)]
    (DOCS / "figures" / "benchmark.svg").write_text(
        f"<svg xmlns='http://www.w3.org/2000/svg' width='760' height='{bottom + 40}' "
        "font-family='sans-serif' font-size='12'><rect width='100%' height='100%' fill='#fff'/>\n"
        + "\n".join(parts) + "\n</svg>\n")


if __name__ == "__main__":
    main()
