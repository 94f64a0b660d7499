"""Files as loggers write them, of made weather, and a campaign of them beside a lagoon."""

import io
import math
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

from acquire.drivers.lines import xor_checksum
from acquire.files.instruments.wind import WindReader
from acquire.files.notes import Notes
from acquire.files.series import Series
from acquire.files.settings import FileSettings, parse_columns, parse_zone
from acquire.samples import Block

START_S = datetime(2026, 6, 13, tzinfo=UTC).timestamp()
TOA5_HEADER = (
    '"TOA5","1","CR3000","1","CR3000.Std.32","CPU:flux.CR3","1","ts_data"\r\n'
    '"TIMESTAMP","RECORD","Ux","Uy","Uz","co2","h2o","Ts","press","diag_csat"\r\n'
    '"TS","RN","m/s","m/s","m/s","mg/m^3","g/m^3","C","kPa",""\r\n'
    '"","","Smp","Smp","Smp","Smp","Smp","Smp","Smp","Smp"\r\n'
)
SITE = """
[site]
name = "lagoon"
period = "{period}"
pressure_hpa = 1000

[[source]]
name = "lagoon"
polygon = [[0, 0], [100, 0], [100, 60], [0, 60]]

[[sensor]]
name = "east-path"
instrument = "laser"
path = [[120, -20], [120, 80]]
height_m = 1.5

[background]
ppm = 1.95

[model]
target_error = {target_error}

[[instrument]]
name = "sonic"
driver = "csat3"
height_m = 2.0
azimuth_deg = 270
{sonic}

[[instrument]]
name = "laser"
driver = "gasfinder"
{laser}
"""


def write_site(folder, *, period="15min", target_error=0.02, sonic="", laser=""):
    path = folder / "site.toml"
    path.write_text(SITE.format(period=period, target_error=target_error, sonic=sonic, laser=laser))
    return path


def made_wind(count, rate_hz, seed=0, ustar=0.3, heat_flux=0.05, yaw_deg=0.0):
    """Rows of u, v, w and °C in a CSAT3's axes, as at 2 m over a roughness of about 2 cm."""
    random = np.random.default_rng(seed)
    memory = math.exp(-1 / rate_hz)
    a, b, c, d = lfilter([math.sqrt(1 - memory**2)], [1, -memory], random.normal(size=(4, count)))
    w = 1.25 * ustar * a
    along = ustar * (11.5 - 0.8 * a + 2.37 * b)
    across = 2 * ustar * c
    temp = 20 + heat_flux / (1.25 * ustar) * (a + 1.7 * d) + 0.02 * d
    cosine, sine = math.cos(math.radians(yaw_deg)), math.sin(math.radians(yaw_deg))
    return np.array([along * cosine - across * sine, along * sine + across * cosine, w, temp])


def stamps(time_s):
    """As a Campbell logger writes them, without trailing zeros."""
    texts = np.datetime_as_string(np.round(np.asarray(time_s) * 1000).astype("datetime64[ms]"))
    return [text.replace("T", " ").rstrip("0").rstrip(".") for text in texts.tolist()]


def toa5(time_s, wind, diag=0):
    """The bytes of a TOA5 table, as wide as that of a usual flux station."""
    u, v, w, temp = np.round(wind, 5)
    gases = np.round([667 + u, 8.8 + w], 4)
    words = np.broadcast_to(diag, len(u)).copy()
    columns = [stamps(time_s), np.arange(len(u)) + 10**8, u, v, w, *gases, temp, gases[0], words]
    table = pa.table(columns, names=[str(at) for at in range(len(columns))])
    body = io.BytesIO()
    pyarrow.csv.write_csv(table, body, pyarrow.csv.WriteOptions(include_header=False))
    return TOA5_HEADER.encode() + body.getvalue().replace(b"\n", b"\r\n")


def sentence(body):
    return f"${body}*{xor_checksum(body.encode()):02X}\r\n"


def gasfinder_log(time_s, ppm, distance_m=100):
    return "".join(
        sentence(
            f"GFDTA,{value * distance_m:.1f},99,{distance_m},6000,"
            f"{stamp.replace('-', '/')},CH4OP-1000,1"
        )
        for stamp, value in zip(stamps(time_s), ppm, strict=True)
    ).encode()


def write_campaign(folder, periods, *, period_s=900, rate_hz=20, varied=True):
    """A TOA5 file a period and a laser's log a day, in weather that has a daily cycle."""
    folder.mkdir(parents=True, exist_ok=True)
    random, count = np.random.default_rng(1), round(period_s * rate_hz)
    drift = lfilter([0.2], [1, -0.98], random.normal(size=(2, periods))) * varied
    for index in range(periods):
        start_s = START_S + index * period_s
        sun = -math.cos(2 * math.pi * start_s / 86400) if varied else 0.3
        ustar = (0.3 + 0.1 * sun) * math.exp(0.3 * drift[0, index])
        heat_flux = 0.15 * sun if sun > 0 else 0.025 * sun
        wind = made_wind(count, rate_hz, index, ustar, heat_flux, 35 * drift[1, index])
        time_s = start_s + np.arange(1, count + 1) / rate_hz
        (folder / f"TOA5_ts_data_{index:04}.dat").write_bytes(toa5(time_s, wind))
    for day_s in range(0, periods * period_s, 86400):
        time_s = START_S + np.arange(day_s, min(day_s + 86400, periods * period_s)) + 1
        log = gasfinder_log(time_s, random.normal(4.0, 0.3, len(time_s)))
        (folder / f"laser_{day_s // 86400:02}.log").write_bytes(log)


def read(paths, reader):
    """All the samples of these files as one block, and the notes that reading made."""
    notes = Notes(quiet=True)
    paths = paths if isinstance(paths, list) else [paths]
    return Block.join(list(Series(paths, reader, notes))), notes


def settings(columns=None, zone=None, **others):
    return FileSettings(
        parse_columns(columns) if columns else {}, parse_zone(zone) if zone else None, **others
    )


def read_wind(paths, needs=("w", "t"), **given):
    return read(paths, WindReader(settings(**given), needs))
