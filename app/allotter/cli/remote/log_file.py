"""`allotter log`: the service's events, gathered in a file with one row for each decision."""

import sys
from contextlib import closing
from pathlib import Path

from allotter.cli.progress import progress_bar, reading
from allotter.cli.remote.files import write_out, write_whole
from allotter.cli.remote.tenant import RemoteTenant
from allotter.cli.tables import counted
from allotter.errors import Invalid
from allotter.logs import exported
from allotter.logs.own_log import Decisions, sortable
from allotter.logs.tables.reading import read_tables

_PAGE = 1000


def export_log(remote: RemoteTenant, file: Path, replace: bool) -> None:
    is_piped = str(file) in ("-", "/dev/stdout")
    lines = exported.format_of(file)
    default_reward = remote.document().feedback.default_reward
    with closing(Decisions()) as decisions:
        if not (replace or is_piped) and file.is_file() and file.stat().st_size:
            _resume(decisions, file, remote.name)
        before, fetched_to = len(decisions), decisions.cursor

        def write() -> None:
            text = lines(exported.rows(decisions, remote.name, default_reward))
            if not is_piped:
                write_whole(file, text, replace=True)
            else:
                write_out(text)

        try:
            _fetch(remote, decisions)
        except BaseException:  # Ctrl-C too. What came is kept, and the next call goes on from it.
            if decisions.cursor != fetched_to and not (replace or is_piped):
                write()
            raise
        write()
        if not is_piped:
            new = len(decisions) - before
            print(f"{file} holds {counted(len(decisions), 'decision')}, {new:,} new.")


def _resume(decisions: Decisions, file: Path, tenant: str) -> None:
    foreign = Invalid(
        f"{file}: exists, and is not what `allotter log {tenant}` wrote. "
        "Add --replace, or name another file."
    )
    with file.open("rb") as start:
        if start.read(len(exported.HEADER) + 1) == exported.HEADER:
            return
    with reading(file) as source, closing(read_tables(source)) as tables:
        for table in tables:
            # A column that somebody added would be lost.
            if table.header.names != list(exported.COLUMNS):
                raise foreign
            if {name.removeprefix("'") for name in table.texts("tenant")} != {tenant}:
                raise foreign
            decisions.add_table(table)


def _fetch(remote: RemoteTenant, decisions: Decisions) -> None:
    after = decisions.cursor
    oldest = remote.events(None, 1) if after else []
    if after and oldest and sortable(oldest[0]["cursor"]) > sortable(after):
        print(
            "Warning: the service's log no longer reaches back to the file's end, so decisions "
            "may be missing. Export more often, or raise log.max_entries.",
            file=sys.stderr,
        )
    with progress_bar() as bar:
        task, count = bar.add_task("Reading the log", total=None), 0
        while True:
            events = remote.events(decisions.cursor, _PAGE)
            for event in events:
                decisions.add(event)
            count += len(events)
            bar.update(task, description=f"Read {count:,} events")
            if len(events) < _PAGE:  # On a busy tenant, an empty page may never come.
                return
