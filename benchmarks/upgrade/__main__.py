"""Fills each earlier release with traffic, and opens what it stored with this code.

It also checks that the release's names are all still there, and that seeded tenants decide alike.
"""

import shutil
import signal
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import allotter
from benchmarks import release
from benchmarks.targets import Targets
from benchmarks.upgrade import access, evidence, featured_cases, typed_cases
from benchmarks.upgrade.api import Api, Json, serving
from benchmarks.upgrade.decisions import decisions
from benchmarks.upgrade.differences import compare, differences, show
from benchmarks.upgrade.fill import Filled, fill
from benchmarks.upgrade.follow_up import faults_in_going_on, follow_up
from benchmarks.upgrade.names import names
from benchmarks.upgrade.traffic import Case
from benchmarks.upgrade.views import everything

_CHECKOUT = Path(allotter.__file__).parent.parent


@dataclass(frozen=True)
class _Release:
    """An earlier release, and the tenants that it is tried with."""

    commit: str
    stored_format: int
    stored: dict[str, Case]
    typed: dict[str, Case]  # seeded, as are the next
    featured: dict[str, Case]

    @property
    def is_featured(self) -> bool:
        """Whether it has more than customer types: context, holdouts, dates, undo and so on."""
        return self.stored_format >= 2

    def follow_up(self, api: Api, tenants: dict[str, Filled], suffix: str = "") -> dict[str, Json]:
        return {n: follow_up(api, n + suffix, t, self.is_featured) for n, t in tenants.items()}

    def decisions(self, api: Api) -> dict[str, Json]:
        # Where requests differ, the second release repeats itself only for one call at a time.
        return decisions(api, self.typed, batch=40) | decisions(api, self.featured, batch=1)


def _check(table: Targets, earlier: _Release, folder: Path) -> None:
    print(f"Release {earlier.commit}, format {earlier.stored_format}", flush=True)
    source = release.unpack(folder, earlier.commit)
    original, upgraded = source.parent / "original", source.parent / "upgraded"
    with serving(source, original) as old:
        tenants = {n: fill(old, n, case, earlier.is_featured) for n, case in earlier.stored.items()}
        keys = access.set_up(old, earlier.is_featured)
        allowed = access.answers(old, keys)
        seen = {name: everything(old, name, filled) for name, filled in tenants.items()}
        snapshots = {name: old.send("GET", f"/tenants/{name}/snapshot") for name in tenants}
        offered = names(old)
    if any(each.json()["format"] != earlier.stored_format for each in snapshots.values()):
        sys.exit(f"Another release than {earlier.commit} was served. Is PYTHONPATH ignored?")
    shutil.copytree(original, upgraded)
    with serving(source, original) as old:
        steps, decided = earlier.follow_up(old, tenants), earlier.decisions(old)
    show(table, "Features without a trace", evidence.unused(seen, steps, earlier.is_featured))

    with serving(_CHECKOUT, upgraded) as new:
        for name, snapshot in snapshots.items():
            path, headers = f"/tenants/{name}-2/snapshot", {"Content-Type": "application/json"}
            new.send("PUT", path, content=snapshot.content, headers=headers)
        for way, suffix in (("The data directory", ""), ("A snapshot", "-2")):
            compare(
                table, way, seen, {n: everything(new, n + suffix, t) for n, t in tenants.items()}
            )
            compare(table, f"{way}, then", steps, earlier.follow_up(new, tenants, suffix))
            faults = (faults_in_going_on(new, n + suffix, t) for n, t in tenants.items())
            show(table, f"{way}, then: new decisions", (f for each in faults for f in each))
        changes = differences(allowed, access.answers(new, keys), "keys")
        show(table, "The data directory: keys" + " and rate limit" * earlier.is_featured, changes)
        for kind, found in names(new).items():
            show(table, f"{kind} ({len(offered[kind])})", sorted(offered[kind] - found))
        count = sum(len(run) for each in decided.values() for run in each.values())
        compare(table, f"Seeded decisions ({count:,} in all)", decided, earlier.decisions(new))


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Unwind, or the servers would live on.
    table = Targets()
    with tempfile.TemporaryDirectory(prefix="allotter-upgrade-") as name:
        folder = Path(name)
        first = release.unpack(folder, release.FIRST)
        stored, typed = typed_cases.stored(first), typed_cases.examples(first)
        _check(table, _Release(release.FIRST, 1, stored, typed, {}), folder)
        del stored["typed-ads"], stored["seats"]  # Leaves time for the featured cases.
        stored |= featured_cases.stored()
        _check(table, _Release(release.SECOND, 2, stored, typed, featured_cases.seeded()), folder)
    table.finish()


if __name__ == "__main__":
    main()
