"""Writes the tables of docs/performance.md from the saved results.

A table stands between `<!-- table JOB -->` and `<!-- end -->`. After the job may come a colon
and what its limit is called. With `--check`, nothing is written, and a stale page is an error.
"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path

import results
from results import Row, Setting

PAGE = Path(__file__).parent.parent.parent / "docs" / "performance.md"
TABLE = re.compile(r"(<!-- table ([\w-]+)(?:: (.*?))? -->\n).*?(<!-- end -->)", re.DOTALL)
WIDEST, NARROW = "avx512", "avx2"

Saved = list[tuple[Setting, Row]]


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 2 else f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"


def least_flattering(rows: Iterable[Row]) -> dict[str, Row]:
    """For each work, the row with the fastest peer, or else the furthest from its limit."""
    chosen: dict[str, Row] = {}

    def lead(row: Row) -> float:
        return (row.peer_seconds or row.limit or 1) / row.seconds

    for row in rows:
        if row.work not in chosen or lead(row) < lead(chosen[row.work]):
            chosen[row.work] = row
    return chosen


def markdown(lines: list[dict[str, str]]) -> str:
    """A table of the columns that any line fills."""
    names = [name for name in lines[0] if any(line[name] for line in lines)]
    cells = [names, ["---"] * len(names), *([line[name] for name in names] for line in lines)]
    return "".join("".join(f"| {cell} " if cell else "| " for cell in row) + "|\n" for row in cells)


def job_table(saved: Saved, job: str, limit: str) -> str:
    def rows(instructions: str) -> dict[str, Row]:
        own = (row for setting, row in saved if setting.instructions == instructions)
        return least_flattering(row for row in own if row.job == job)

    def ratio(row: Row | None) -> str:
        return times(row.peer_seconds / row.seconds) if row and row.peer_seconds else ""

    def distance(row: Row | None) -> str:
        return times(row.seconds / row.limit) if row and row.limit else ""

    def line(row: Row, narrow: Row | None) -> dict[str, str]:
        return {
            "work": row.work,
            "rp": duration(row.seconds),
            "fastest peer": f"{row.peer}, {duration(row.peer_seconds)}" if row.peer_seconds else "",
            "times as fast": ratio(row) and f"**{ratio(row)}**",
            f"times {limit}": distance(row),
            "in AVX2: times as fast": ratio(narrow),
            f"in AVX2: times {limit}": distance(narrow),
            "note": row.note,
        }

    wide, narrow = rows(WIDEST), rows(NARROW)
    if not wide:
        # The job ran on a processor that has nothing wider.
        wide, narrow = narrow, {}
    if not wide:
        sys.exit(f"no results for the job {job} are saved; see benches/peers/run --save")
    return markdown([line(row, narrow.get(work)) for work, row in wide.items()])


def setting_table(saved: Saved) -> str:
    machines = {(s.processor, s.threads, s.instructions, s.blas): None for s, _ in saved}
    names = ("processor", "threads", "our kernels", "OpenBLAS's kernels")
    return markdown([dict(zip(names, map(str, machine), strict=True)) for machine in machines])


def page() -> str:
    """The page as the saved results have it."""
    saved = results.load()

    def fill(found: re.Match[str]) -> str:
        start, job, limit, end = found.groups()
        table = setting_table(saved) if job == "machine" else job_table(saved, job, limit or "")
        return f"{start}{table}{end}"

    return TABLE.sub(fill, PAGE.read_text("utf-8"))


def write() -> None:
    PAGE.write_text(page(), "utf-8")


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        write()
    elif page() != PAGE.read_text("utf-8"):
        sys.exit("docs/performance.md is stale; run benches/peers/report.py")
