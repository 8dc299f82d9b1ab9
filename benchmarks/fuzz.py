"""Feeds a parser mutated input, guided by coverage. Any error but a refusal is a finding.

It needs `pip install atheris`. A finding's input is written to the current folder.
"""

import argparse
import contextlib
import gzip
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import atheris

from allotter.errors import Problem

with atheris.instrument_imports(include=["allotter.formats", "allotter.logs", "allotter.tenant"]):
    from allotter.formats import yaml_text
    from allotter.logs.columns import Columns
    from allotter.logs.draft.contents import contents_of
    from allotter.logs.draft.document import Draft
    from allotter.logs.draft.roles import guess
    from allotter.logs.draft.survey import rows_of, sample
    from allotter.logs.reward_log import read_log
    from allotter.logs.source import Source
    from allotter.tenant.catalog import Catalog
    from allotter.tenant.document import TenantDocument
    from allotter.tenant.files import load_tenant
    from allotter.tenant.validation import validated
with atheris.instrument_imports(include=["allotter.service.snapshot", "allotter.ledger"]):
    from allotter.service.snapshot.counts import counts_of
    from allotter.service.snapshot.reading import parse

_ROOT = Path(__file__).parents[1]
_TENANT = b"""horizon: {starts_at: 2027-03-01T00:00, timezone: Europe/Berlin}
resources: {budget: &b {capacity: 8e2, minimum: 1, refill: daily}, vans: *b}
products: {coupon: {uses: {budget: 0.5, vans: 1}, ends_at: "2027-06-01T00:00Z"}, note: {}}
customer_types: {new: {arrival_rate: [1, 2]}, loyal: {arrival_rate: 1}}
frequency_caps: {weekly: {max: 1, seconds: 604800}}
"""
_CSV = b'customer_type,product,reward,age\nnew,coupon,"$1,200.50",2\nloyal,note,-3,1\n'
_ROW = b'{"customer_type": "new", "product": "note", "reward": true, "context": {"a": 1, "b": "x"}}'
_CATALOG = Catalog(validated(TenantDocument, yaml_text.loads(_TENANT.decode(), "tenant")))


def _log(data: bytes) -> None:
    source, columns = Source("log", data), Columns(probability="")
    with contextlib.suppress(Problem):
        read_log(data, _CATALOG)
    unnamed = dict.fromkeys(("customer_type", "product", "reward"))
    roles = guess(sample(rows_of(source, [], None)), unnamed, columns)
    Draft("log", roles, contents_of(source, roles), {}, None).text()


def _tenant(data: bytes) -> None:
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        Catalog(load_tenant(Path(file.name)))


# Each with valid inputs to start from.
_PARSERS: dict[str, tuple[Callable[[bytes], object], list[bytes]]] = {
    "tenant": (_tenant, [_TENANT, _CATALOG.document.to_json()]),
    "log": (
        _log,
        [
            _CSV,
            gzip.compress(_CSV),
            _CSV.decode().replace(",", ";").encode("utf-16"),
            b"[%b]" % _ROW,
            b"%b\n%b\n" % (_ROW, _ROW),
        ],
    ),
    "snapshot": (
        lambda data: counts_of("fuzzed", parse(data), 1.9e9),
        [path.read_bytes() for path in _ROOT.glob("service_tests/store/*/*.snapshot.json")],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fuzz", description=__doc__)
    parser.add_argument("parser", choices=_PARSERS)
    parser.add_argument("--seconds", type=int, default=600)
    arguments = parser.parse_args()
    read, seeds = _PARSERS[arguments.parser]

    def attempt(data: bytes) -> None:
        with contextlib.suppress(Problem):
            read(data)

    with tempfile.TemporaryDirectory(prefix="allotter-fuzz-") as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        limits = [f"-max_total_time={arguments.seconds}", "-rss_limit_mb=2048", "-timeout=60"]
        atheris.Setup([sys.argv[0], corpus, *limits], attempt)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
