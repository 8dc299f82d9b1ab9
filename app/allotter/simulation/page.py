"""A report as one HTML page that loads nothing."""

import base64
import importlib.util
from html import escape

from allotter.simulation.report import Bars, Lines, Report, Table

NO_PLOTS = (
    "This report has no plots, because matplotlib is not installed. "
    "Install Allotter's `plots` extra, or run `pip install matplotlib`."
)

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #f5f6f8; margin: 0 }
main { max-width: 72rem; margin: auto; padding: 1.5rem 1rem 3rem }
h1 { margin: 0 0 .5rem; font-size: 1.9rem; line-height: 1.2; overflow-wrap: anywhere }
h2 { margin: 0 0 .5rem; font-size: 1.1rem }
p { max-width: 52rem; margin: .5rem 0; overflow-wrap: anywhere }
.brand, .caption { color: #525d6b; font-size: .9rem }
.warning { background: #fff6e0; border-left: 4px solid #c98500; padding: .6rem .9rem }
section, .charts img { background: #fff; border: 1px solid #dde1e7; border-radius: 8px }
section { padding: 1rem 1.25rem; margin-top: 1rem }
.charts { display: grid; gap: 1rem; margin-top: 1rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.charts img { width: 100%; box-sizing: border-box; padding: .75rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .3rem .75rem; white-space: nowrap }
th { color: #525d6b; font-size: .85rem; border-bottom: 2px solid #dde1e7 }
tr + tr td { border-top: 1px solid #eef0f3 }
.name { text-align: left; padding-left: 0 }
"""


def can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def _row(tag: str, cells: list[str], names: int) -> str:
    starts = (f'<{tag} class="name">' if k < names else f"<{tag}>" for k in range(len(cells)))
    inner = (f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=True))
    return f"<tr>{''.join(inner)}</tr>"


def _table(table: Table) -> str:
    rows = "\n".join(_row("td", row, table.names) for row in table.rows)
    caption = f'<p class="caption">{escape(table.caption)}</p>' if table.caption else ""
    return (
        f'<section><h2>{escape(table.title)}</h2><div class="scroll" tabindex="0"><table>'
        f"<thead>{_row('th', table.headings, table.names)}</thead><tbody>{rows}</tbody>"
        f"</table></div>{caption}</section>"
    )


def _charts(charts: list[Lines | Bars]) -> str:
    if not can_plot():
        return f'<p class="warning">{escape(NO_PLOTS)}</p>'
    from allotter.simulation.plots import draw

    images = (
        f'<img alt="{escape(chart.title)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(draw([chart], "svg")).decode()}">'
        for chart in charts
    )
    return f'<div class="charts">{"".join(images)}</div>'


def page(report: Report) -> bytes:
    # A short table of results goes above the charts, and long ones below.
    lead = 1 if len(report.tables[0].rows) <= 12 else 0
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(report.title)} · Allotter</title><style>{_STYLE}</style></head>",
        f'<body><main><p class="brand">Allotter simulation</p><h1>{escape(report.title)}</h1>',
        *(f"<p>{escape(paragraph)}</p>" for paragraph in report.summary),
        *(f'<p class="warning">{escape(warning)}</p>' for warning in report.warnings),
        *map(_table, report.tables[:lead]),
        _charts(report.charts),
        *map(_table, report.tables[lead:]),
        "</main></body></html>",
    ]
    return "\n".join(parts).encode(errors="backslashreplace")
