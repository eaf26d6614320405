"""Groups the headers into chains, in which each includes the one before it, directly or not.

A file that includes a chain in order shows each header exactly what that includes by itself. So
one compilation checks that all of them compile alone.

usage: chains.py BASE...

Prints a chain a line, after the first BASE that all of its headers include, or "none".
"""

import re
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1] / "include"


@cache
def closure(header: str) -> frozenset[str]:
    """The header, and those of the library that it includes."""
    direct = re.findall(r"^#include <(recal/.*)>", (ROOT / header).read_text(), re.MULTILINE)
    return frozenset([header]).union(*map(closure, direct))


def main() -> None:
    """Each chain runs down from the largest header that is left."""
    left = sorted(str(path.relative_to(ROOT)) for path in ROOT.rglob("*.hpp"))
    left.sort(key=lambda header: -len(closure(header)))
    base_of = {header: next((base for base in sys.argv[1:] if base in closure(header) - {header}),
                            "none") for header in left}
    while left:
        chain = [left[0]]
        for header in left[1:]:
            if header in closure(chain[-1]) and base_of[header] == base_of[chain[0]]:
                chain.append(header)
        left = [header for header in left if header not in chain]
        print(base_of[chain[0]], *reversed(chain))


if __name__ == "__main__":
    main()
