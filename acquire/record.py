"""One read from one port: the unit of the raw archive."""

from typing import NamedTuple


class Record(NamedTuple):
    """The bytes of one read, untouched, and the clocks just after it (see ``clock.Stamp``).

    Build one as ``Record(name, data, *clock.now())``. Empty ``data`` marks that the port has
    been opened: what follows does not continue what came before.
    """

    instrument: str
    data: bytes
    time_us: int
    monotonic_us: int
    boot_id: str
    synced: bool | None
