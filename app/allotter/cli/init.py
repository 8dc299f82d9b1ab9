"""`allotter init`."""

import sys
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated

import typer

from allotter.cli.column_options import LOG, CountColumn, DecimalMark, Sheet
from allotter.cli.terminal import inert
from allotter.errors import Invalid, quote

_Guessed = Annotated[str | None, typer.Option(help="As for `import`.", show_default="guessed")]


def init(
    log: Annotated[Path, typer.Argument(help=LOG)],
    capacity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PRODUCT=N",
            help="How many may be given; repeat it. Other products are then not limited.",
        ),
    ] = None,
    holdout: Annotated[
        float | None, typer.Option(help="The share of customers to hold out, such as 0.1.")
    ] = None,
    type_column: _Guessed = None,
    product_column: _Guessed = None,
    reward_column: _Guessed = None,
    context_columns: _Guessed = None,
    count_column: CountColumn = None,
    decimal: DecimalMark = None,
    sheet: Sheet = None,
) -> None:
    """Draft a commented tenant from a log, as YAML on standard output."""
    from allotter.cli.progress import reading
    from allotter.cli.remote.files import write_out
    from allotter.formats import yaml_text
    from allotter.logs.columns import Columns, listed
    from allotter.logs.draft.contents import contents_of
    from allotter.logs.draft.document import Draft
    from allotter.logs.draft.roles import guess
    from allotter.logs.draft.survey import rows_of, sample
    from allotter.tenant.document import TenantDocument
    from allotter.tenant.validation import validated

    capacities = dict(map(_capacity, capacity or ()))
    if holdout is not None and not 0 <= holdout <= 1:
        raise Invalid("--holdout: is a share. Give a number from 0 to 1, such as 0.1.")
    given = {"customer_type": type_column, "product": product_column, "reward": reward_column}
    wanted = [*listed(type_column), *filter(None, (reward_column, product_column))]
    columns = Columns(
        decimal=decimal, context=context_columns, probability="", count=count_column, sheet=sheet
    )
    with reading(log) as source:
        roles = guess(sample(rows_of(source, wanted, sheet)), given, columns)
        draft = Draft(str(log), roles, contents_of(source, roles), capacities, holdout)
    text = draft.text()
    validated(TenantDocument, yaml_text.loads(text, "the draft"))
    write_out(text.encode())
    if not sys.stdout.isatty():  # Otherwise they have just been shown, as comments.
        print(*map(inert, draft.notes()), sep="\n", file=sys.stderr)


def _capacity(text: str) -> tuple[str, Decimal]:
    name, _, number = text.rpartition("=")
    try:
        if name and 0 <= (amount := Decimal(number)) <= 10**12:
            return name, round(amount, 6).normalize()
    except InvalidOperation:
        pass
    raise Invalid(f'--capacity: {quote(text)} is not a product and a number. Write "coupon=500".')
