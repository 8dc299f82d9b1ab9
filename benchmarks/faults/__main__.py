"""Strikes a service with faults under load, then audits it. Exits with 1 on any finding."""

import argparse
import sys
import tempfile
import textwrap
from collections import Counter
from pathlib import Path

from benchmarks.faults.node import REDIS, VALKEY
from benchmarks.faults.run import REPLICA_WAIT, Plan, Result, run
from benchmarks.faults.service import SAFEGUARDS
from benchmarks.faults.setups import SETUPS


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {count:,}" for name, count in counts.most_common()) or "none"


def _show(result: Result) -> None:
    orders = [order for some in result.journal.orders.values() for order in some]
    acknowledged = Counter(
        decisions=len(orders),
        rewards=sum(len(order.rewards) for order in orders),
        settlements=sum(bool(order.used) for order in orders),
        releases=sum(order.released for order in orders),
    )
    print("faults        ", _listed(result.faults))
    print("acknowledged  ", _listed(acknowledged))
    print("reasons       ", _listed(Counter(order.answer["reason"] for order in orders)))
    print("retries       ", _listed(result.journal.retries))
    print("findings      ", _listed(Counter(kind for kind, _ in result.findings)))
    for kind, example in dict(reversed(result.findings)).items():
        print(f"  {kind}: {textwrap.shorten(example, 200)}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.faults", description=__doc__)
    parser.add_argument("setup", choices=SETUPS)
    parser.add_argument("--faults", type=int, default=120)
    parser.add_argument("--without", choices=[*SAFEGUARDS, REPLICA_WAIT], help="to see it fail")
    parser.add_argument(
        "--server", default=REDIS or VALKEY, help="the binary for all set-ups but the embedded"
    )
    parser.add_argument("--minutes", type=float, default=Plan.minutes, help="of faults, at most")
    parser.add_argument("--skip", nargs="+", default=(), metavar="KIND", help="of fault")
    parser.add_argument("--callers", type=int, default=Plan.callers)
    parser.add_argument("--between", type=int, default=Plan.between, help="decisions, at least")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    plan = Plan(
        given.setup,
        given.faults,
        (),
        given.without,
        given.server,
        callers=given.callers,
        between=given.between,
        skip=given.skip,
        minutes=given.minutes,
        seed=given.seed,
    )
    with tempfile.TemporaryDirectory(prefix="allotter-faults-") as folder:
        result = run(plan, Path(folder))
    _show(result)
    sys.exit(bool(result.findings))


if __name__ == "__main__":
    main()
