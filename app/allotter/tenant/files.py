"""A tenant document in a file."""

from pathlib import Path

from allotter.formats.files import load_document, locating
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated


def load_tenant(path: Path) -> TenantDocument:
    """From JSON or YAML. A refusal names the file, the line and the field."""
    data = load_document(path)
    with locating(path):
        return validated(TenantDocument, data, "tenant")
