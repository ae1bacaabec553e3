"""The saved results of the suites: one file for each suite and instruction set."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "results"


@dataclass(frozen=True)
class Row:
    """One timing of ours, for the table of `job`."""

    job: str
    work: str
    seconds: float
    peer: str | None
    peer_seconds: float | None
    # The seconds that the job's table measures us against.
    limit: float | None
    note: str


@dataclass(frozen=True)
class Setting:
    """What a case ran on."""

    processor: str
    threads: int
    instructions: str
    blas: str
    packages: dict[str, str]


def save(suite: str, case: str, setting: Setting, rows: list[Row]) -> None:
    """Replaces the results of one case, and keeps the others."""
    path = FOLDER / f"{suite}-{setting.instructions}.json"
    cases = json.loads(path.read_text("utf-8")) if path.exists() else {}
    cases[case] = {"setting": asdict(setting), "rows": [asdict(row) for row in rows]}
    FOLDER.mkdir(exist_ok=True)
    path.write_text(json.dumps(cases, indent=1, ensure_ascii=False) + "\n", "utf-8")


def load() -> list[tuple[Setting, Row]]:
    """Every saved row."""
    return [
        (Setting(**case["setting"]), Row(**row))
        for path in sorted(FOLDER.glob("*.json"))
        for case in json.loads(path.read_text("utf-8")).values()
        for row in case["rows"]
    ]
