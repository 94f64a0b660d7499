"""``downwind export``: stored results as a table."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.errors import InputError
from deploy.store.result import KINDS, Kind
from deploy.tables.output import OutputOption, write_table

if TYPE_CHECKING:
    from deploy.store.reader import Results

log = logging.getLogger(__name__)


def command(
    file: Annotated[
        Path, typer.Argument(metavar="SITE", help="A site file, or the database of `subscribe`.")
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="emission (the default), turbulence, concentration or survey.",
        ),
    ] = None,
    set_name: Annotated[
        str | None,
        typer.Option("--set", metavar="NAME", help="A set made by `process`, or live."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Periods that end after this (ISO 8601, UTC)."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Periods that end by this time.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Only this source or sensor.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this site of a subscriber's database.")
    ] = None,
    valid: Annotated[bool, typer.Option("--valid", help="Only the valid results.")] = False,
    output: OutputOption = None,
) -> None:
    """Write stored results as a table."""
    from deploy.store.export import Selection, default_kind, key_columns

    after, until = _time("--from", start), _time("--to", end)
    if after is not None and until is not None and until <= after:
        raise InputError("--to must be later than --from; a date alone means its first midnight")
    with _open(file, set_name) as results:
        _check_site(results, site)
        chosen = _kind(kind) if kind else default_kind(results)
        selection = Selection(results, chosen, name, site, after, until, valid)
        if not (columns := selection.columns()):
            log.warning("%s has no such %s results", results.path, chosen)
        write_table(selection.rows(), output, columns or key_columns(chosen))


def _open(file: Path, set_name: str | None) -> "Results":
    from deploy.store.reader import read_results
    from deploy.store.sets import read_set, set_names

    if _is_database(file):
        if set_name:
            raise InputError(f"--set needs a site file, and {file} is a database. Leave it out.")
        return read_results(file)

    from deploy.site.load import load_site

    data_dir = load_site(file).data_dir
    results = read_set(data_dir, set_name)
    others = [name for name in set_names(data_dir) if name != results.path.stem]
    if others and not set_name:
        log.info("This is the set %s. --set chooses from: %s", results.path.stem, ", ".join(others))
    return results


def _is_database(file: Path) -> bool:
    if file.suffix.lower() in (".db", ".sqlite", ".sqlite3"):
        return True
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(16) == b"SQLite format 3\0"


def _kind(word: str) -> Kind:
    from deploy.site.section import suggestion

    for kind in KINDS:
        if kind == word.lower():
            return kind
    raise InputError(f"--kind {word} is unknown; {suggestion(word, KINDS)}")


def _check_site(results: "Results", site: str | None) -> None:
    from deploy.site.section import suggestion

    if site is not None and site not in (sites := results.sites()):
        if sites == [""]:
            raise InputError("--site is for the database of `subscribe`. Leave it out.")
        raise InputError(f"{results.path} has no site {site!r}; {suggestion(site, sites)}")


def _time(option: str, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{option} {text} is no time; write it like 2026-06-01 or 2026-06-01T12:15:00Z"
        ) from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
