"""The reader of files that goes with each driver."""

from collections.abc import Callable

from acquire.drivers.gasfinder import GasFinderOptions
from acquire.drivers.nmea import NmeaOptions
from acquire.drivers.picarro import PicarroOptions
from acquire.drivers.protocol import Options
from acquire.drivers.table import Driver
from acquire.files.instruments.air import AirReader
from acquire.files.instruments.gasfinder import GasFinderReader
from acquire.files.instruments.gps import GpsReader
from acquire.files.instruments.picarro import PicarroReader
from acquire.files.instruments.reader import Reader
from acquire.files.instruments.wind import WindReader
from acquire.files.settings import FileSettings


def reader_for(
    driver: Driver,
    options: Options,
    settings: FileSettings,
    *,
    gas: str = "CH4",
    needs: tuple[str, ...] = (),
    shift: Callable[[float], float] | None = None,
) -> Reader:
    """A reader with the driver's own filters and corrections.

    ``gas`` is the formula that names an analyser's column; the rest is as for `WindReader`.
    """
    if driver.role == "wind":
        return WindReader(settings, needs, driver.u_bearing_deg, shift, options)
    if isinstance(options, GasFinderOptions):
        return GasFinderReader(settings, options, gas)
    if isinstance(options, PicarroOptions):
        return PicarroReader(settings, options, gas)
    if isinstance(options, NmeaOptions):
        return GpsReader(settings, options)
    return AirReader(settings)
