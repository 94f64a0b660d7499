"""``downwind ihf``: a small plot's emission from the flux that blows past a mast."""

from typing import Annotated

import typer

from acquire.errors import InputError
from deploy.tables.output import OutputOption, write_table

command = typer.Typer(no_args_is_help=True)


@command.callback()
def _ihf() -> None:
    """A small plot's emission by the integrated horizontal flux method."""


@command.command()
def analytic(
    intensity: Annotated[float, typer.Option(metavar="RATIO", help="sigma_v / U.")],
    eddy_size: Annotated[float, typer.Option(metavar="RATIO", help="sigma_v tau_v / R.")],
    output: OutputOption = None,
) -> None:
    """The accuracy for a circle in uniform turbulence with no shear."""
    from infer.ihf.analytic import analytic_accuracy

    try:
        found = analytic_accuracy(intensity, eddy_size)
    except ValueError as error:
        raise InputError(f"--{error}".replace("_", "-")) from None
    write_table([{"intensity": intensity, "eddy_size": eddy_size, "accuracy": found}], output)
