"""Record the first release's seeded answers and reports in ``tests/released.json``.

    git worktree add ../released aa47a4a
    python scripts/record_released.py ../released

Run it only to add a call to ``tests/released_calls.py``. The recorded numbers never change.
"""

import json
import runpy
import sys
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"


def one_per_line(entries: dict[str, object]) -> str:
    lines = (
        f"{json.dumps(name)}: {json.dumps(entry, default=lambda a: np.asarray(a).tolist())}"
        for name, entry in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def main(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    calls = runpy.run_path(str(TESTS / "released_calls.py"))
    if not Path(calls["srperm"].__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a checkout of srperm.")
    answers = {name: call() for name, call in calls["CALLS"].items()}
    reports = {
        name: {kind: calls["report"](name, kind) for kind in ("json", "csv")}
        for name in calls["REPORTS"]
    }
    text = f'{{"answers": {one_per_line(answers)},\n"reports": {one_per_line(reports)}}}\n'
    (TESTS / "released.json").write_text(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
