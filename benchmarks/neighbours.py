"""What one tenant's bulk work does to another's calls, and how slow the largest tenant is."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import release
from benchmarks.faults.callers import Line
from benchmarks.limits import largest_document
from benchmarks.running import Running, allotter
from benchmarks.speed.tenants import sized
from benchmarks.targets import Targets

_LARGEST_DECISIONS = 40


def _write_snapshot(server: Running, file: Path, decisions: int) -> None:
    """Of a tenant with one real decision, which is repeated under other ids."""
    document = sized(3, 5, 4).document | {"log": {"max_entries": 0}}
    document["resources"] = {name: {"capacity": 10**9} for name in document["resources"]}
    server.send("PUT", "/tenants/large", document)
    server.send("POST", "/assign", {"tenant": "large", "customer_type": "c0", "decision_id": "@"})
    first, opening, line, *rest = server.http.get("/tenants/large/snapshot").text.split("\n")
    counts = json.loads(first.removesuffix(",") + "}")
    counts["used"] = {name: used * decisions for name, used in counts["used"].items()}
    with file.open("w") as text:
        text.write(f"{json.dumps(counts, separators=(',', ':')).removesuffix('}')},\n{opening}\n")
        text.writelines(line.replace('"@"', f'"{n:036}"') + ",\n" for n in range(1, decisions))
        text.write("\n".join([line, *rest]))


def _waits(server: Running, work: Callable[[], object]) -> list[float]:
    """Of another tenant's calls, one every few milliseconds until the work is done."""
    line, waits = Line(server.port), []
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while not working.done():
            began = time.perf_counter()
            status, _ = line.send("POST", "/assign", {"tenant": "small", "customer_type": "c0"})
            waits.append(time.perf_counter() - began)
            assert status == 200
            time.sleep(0.002)
        working.result()
    line.hang_up()
    return waits


def _bulk(table: Targets, folder: Path, decisions: int) -> None:
    def command(*words: object) -> None:
        url = f"http://127.0.0.1:{server.port}"
        arguments = [sys.executable, "-m", "allotter", *map(str, words), "--url", url]
        subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)

    def upload() -> None:
        csv = {"Content-Type": "text/csv"}
        server.http.post("/tenants/large/history", content=rows, headers=csv).raise_for_status()

    def delete() -> None:
        server.http.delete("/tenants/large").raise_for_status()
        time.sleep(2)  # The store frees it meanwhile.

    made, exported = folder / "made.json", folder / "exported.json"
    rows = b"customer_type,product,reward\n" + b"c0,p1,0.5\nc1,p2,1\n" * (decisions // 2)
    with allotter("everysec") as server:
        server.send("PUT", "/tenants/small", sized(3, 5, 4).document)
        _write_snapshot(server, made, decisions)
        usual = median(_waits(server, partial(time.sleep, 2)))
        works: dict[str, Callable[[], object]] = {
            "left alone": partial(time.sleep, 10),
            "restored": partial(command, "restore", "large", made, "--replace"),
            "exported": partial(command, "export", "large", exported),
            "imported into": upload,
            "deleted": delete,
        }
        print(f"Another tenant's slowest call / its median, while {decisions:,} decisions are")
        for name, work in works.items():
            began, slowest = time.monotonic(), max(_waits(server, work))
            figure = f"{1e3 * slowest:.0f} / {1e3 * usual:.2f} ms = {slowest / usual:.0f}"
            what = f"  {name} ({time.monotonic() - began:.0f} s)"
            table.show(what, figure, "< 50", slowest < 50 * usual)
    with exported.open() as text:
        count = sum(line.startswith('{"decision_id"') for line in text)
    table.show("  decisions in the export", f"{count:,}", "all", count == decisions)


def _slowest_decision(source: Path | None) -> tuple[float, float]:
    """The most seconds that one took, and the most of the worker's CPU time. Each has a reward."""
    seconds, work = [], []
    with allotter("everysec", source=source) as server:
        server.send("PUT", "/tenants/largest", largest_document())
        server.send("GET", "/tenants/largest")  # It is loaded, as on a worker that has run a while.
        for number in range(_LARGEST_DECISIONS):
            call = {"tenant": "largest", "decision_id": str(number)}
            began, before = time.perf_counter(), server.seconds()
            answer = server.send("POST", "/assign", call | {"customer_type": f"t{number}"})
            seconds.append(time.perf_counter() - began)
            work.append(server.seconds() - before)
            if answer["product"]:
                server.send("POST", "/feedback", call | {"reward": number % 3})
    return max(seconds), max(work)


def _largest(table: Targets, folder: Path) -> None:
    first = release.unpack(folder, release.FIRST)
    sides = zip(_slowest_decision(None), _slowest_decision(first), strict=True)
    print("A tenant at every limit: its slowest decision / the first release's")
    for what, (ours, theirs) in zip(("  seconds", "  CPU seconds"), sides, strict=True):
        figure = f"{ours:.2f} / {theirs:.2f} = {ours / theirs:.2f}"
        table.show(what, figure, "≤ 0.1", ours <= theirs / 10)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.neighbours", description=__doc__)
    parser.add_argument("--only", choices=["bulk", "largest"])
    parser.add_argument("--decisions", type=int, default=10**6, help="open in the large tenant")
    options, table = parser.parse_args(), Targets()
    with tempfile.TemporaryDirectory(prefix="allotter-neighbours-") as folder:
        if options.only != "largest":
            _bulk(table, Path(folder), options.decisions)
        if options.only != "bulk":
            _largest(table, Path(folder))
    table.finish()


if __name__ == "__main__":
    main()
