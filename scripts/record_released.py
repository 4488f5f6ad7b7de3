"""Record a release's seeded answers, reports and public surface in ``tests/released/``.

    git worktree add ../released 60e0050    # or aa47a4a, for the first
    python scripts/record_released.py second ../released

Run it after adding a call to ``first.py`` or ``second.py`` there. It records only the calls that
are new, as recorded numbers never change.
"""

import argparse
import json
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def one_per_line(entries: dict[str, object]) -> str:
    lines = (
        f"{json.dumps(name)}: {json.dumps(entry, default=lambda a: np.asarray(a).tolist())}"
        for name, entry in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def main(release: str, checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    if not Path(import_module("srperm").__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a checkout of srperm.")
    sys.path[0] = str(ROOT)  # The package is the release's, and the calls are today's.
    calls = import_module(f"tests.released.{release}")
    printed = import_module("tests.released.answers").printed

    path = ROOT / "tests" / "released" / f"{release}.json"
    record = json.loads(path.read_text()) if path.exists() else {"answers": {}, "reports": {}}
    for name, call in calls.CALLS.items():
        if name not in record["answers"]:
            record["answers"][name] = call()
    for name, (load, words) in calls.REPORTS.items():
        if name not in record["reports"]:
            kinds = ("json", "csv")
            record["reports"][name] = {kind: printed(load(), words, kind) for kind in kinds}
    if release == "second":  # Its surface includes the first's.
        record |= import_module("tests.released.surface").record()
    sections = (f'"{name}": {one_per_line(entries)}' for name, entries in record.items())
    path.write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", choices=["first", "second"])
    parser.add_argument("checkout", type=Path, help="a checkout of that release")
    args = parser.parse_args()
    main(args.release, args.checkout.resolve())
