"""``downwind decode``: a byte capture as a table of samples."""

from pathlib import Path
from typing import Annotated

import typer

from deploy.tables.output import OutputOption, write_table


def command(
    driver: Annotated[
        str,
        typer.Argument(
            help="csat3, csat3b, young81000, gill, mwv, gasfinder, picarro, nmea or imet."
        ),
    ],
    file: Annotated[
        Path, typer.Argument(help="The instrument's bytes, or a raw archive's file or folder.")
    ],
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A key of the instrument's table in the site file, as in format=5BE. Repeatable.",
        ),
    ] = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose samples to take from a raw archive.")
    ] = None,
    output: OutputOption = None,
) -> None:
    """Turn an instrument's bytes into samples, in its own axes."""
    from deploy.bench.capture import decoded_rows, instrument_from

    write_table(decoded_rows(instrument_from(driver, option or []), file, instrument), output)
