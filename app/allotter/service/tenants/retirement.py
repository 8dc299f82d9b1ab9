"""Notes the names that leave the document, and those that come back."""

from allotter.ledger.effects import SET
from allotter.ledger.ledger import Ledger
from allotter.ledger.retired import Kind, capped_row, retired_row
from allotter.store.commit import Revision
from allotter.tenant.document import TenantDocument


def retire_names(revision: Revision, ledger: Ledger, document: TenantDocument, at: float) -> None:
    """For the change from the ledger's document to this one."""
    before, stamp = ledger.catalog.document, [(SET, 0, at)]
    changes: list[tuple[Kind, set[str], set[str]]] = [
        ("product", {*before.products}, {*document.products}),
        ("resource", {*before.resources}, {*document.resources}),
    ]
    for kind, old, new in changes:
        for name in sorted(old - new):
            revision.effects.change(retired_row(kind, name), stamp)
        revision.dropped += [retired_row(kind, name) for name in new - old]

    # A cap goes on counting what was given of a product that has left, until that comes back.
    gone = before.products.keys() - document.products.keys()
    for name, cap in before.frequency_caps.items():
        if (kept := document.frequency_caps.get(name)) and kept.products:
            for product in sorted(gone.intersection(cap.products or gone)):
                revision.effects.change(capped_row(name, product), stamp)
    for product in document.products.keys() - before.products.keys():
        if ledger.row(retired_row("product", product)):
            revision.dropped += [capped_row(name, product) for name in before.frequency_caps]
    for name in before.frequency_caps.keys() - document.frequency_caps.keys():
        revision.dropped += [row for row in ledger.rows if row.startswith(capped_row(name, b""))]
