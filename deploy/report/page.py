"""The whole report: one HTML file with no script, which fetches nothing."""

import json
import re
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from importlib.metadata import version
from importlib.resources import files
from itertools import count

from deploy.flags import FLAGS
from deploy.report.campaign import NO_REASON, Campaign
from deploy.report.figures import emission, site
from deploy.report.figures.style import report_style, svg
from deploy.report.markup import Html, image, joined, percent, table, tag
from deploy.report.mean import BLOCKS, UNSEEN_SPREAD
from deploy.report.provenance import Provenance, current_provenance
from deploy.report.rates import SourceRates, standard_offset_s
from deploy.report.summary import duration, summary

MOST_PLOTTED = 12
"""Only the largest sources get figures."""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MODELS = {
    "bls": "the backward Lagrangian stochastic model of Flesch et al. (2004)",
    "eulerian": "the Eulerian model of Thiruvenkatachari (2023)",
    "forward": "forward Lagrangian stochastic trajectories",
    "bls3d": "backward trajectories in a gridded flow (Wilson et al. 2010)",
}


def report_html(campaign: Campaign, zone: tzinfo) -> str:
    """The page, with its times in the standard time of ``zone``."""
    zone = timezone(timedelta(seconds=standard_offset_s(zone, campaign.start_s)))
    sources = [SourceRates(campaign, name, zone) for name in campaign.sources]
    largest = sorted(sources, key=lambda s: -abs(s.mean.value) if s.mean else 0)[:MOST_PLOTTED]
    title = f"{_formula(campaign.site.gas.name)} emissions at {campaign.site.name}"
    span = f"{_when(campaign.start_s, zone)} to {_when(campaign.end_s, zone)} ({zone})"
    figures = count(1)
    with report_style():
        sections = [
            tag("header", tag("h1", title), tag("p", span)),
            tag("section", summary(campaign, sources)),
            tag("section", *_site(campaign, figures)),
            *(tag("section", *_source(s, str(zone), figures, s in largest)) for s in sources),
            tag("section", *_method(campaign)),
            tag("section", *_settings(campaign, zone)),
        ]
    made = f"Made by downwind {version('downwind')} on {_when(time.time(), UTC)} UTC"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", title),
        tag("style", Html(files(__package__).joinpath("style.css").read_text("utf-8"))),
    )
    body = tag("body", *sections, tag("footer", f"{made}, from {campaign.origin}."))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _formula(gas: str) -> str:
    """CH4 as CH₄, but R134a as it is."""
    is_formula = re.fullmatch(r"([CHNOSF]\d?)+", gas)
    return gas.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")) if is_formula else gas


def _when(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%d %b %Y %H:%M}".lstrip("0")


def _figure(number: int, caption: str, *images: Html) -> Html:
    caption = tag("figcaption", tag("b", f"Figure {number}. "), caption)
    return tag("figure", tag("div", *images, class_="pair" if images[1:] else ""), caption)


def _site(campaign: Campaign, figures: Iterator[int]) -> Iterator[Html]:
    plan, footprints = site.site_map(campaign)
    caption = "Sources (orange) and sensors (black). "
    if footprints:
        caption += (
            "The footprint shows how strongly each piece of ground bears on the readings, as the "
            f"mean of {footprints} taken from the periods used. "
        )
    with_wind = sum(record.layer is not None for record in campaign.records)
    caption += (
        f"The rose shows where the wind came from in all {with_wind:,} periods that have one."
    )
    rose = image(svg(site.wind_rose(campaign.records)), "Wind rose")
    yield tag("h2", "Site and wind")
    yield _figure(next(figures), caption, image(svg(plan), "Site map with mean footprint"), rose)


def _source(
    source: SourceRates, zone_name: str, figures: Iterator[int], plotted: bool
) -> Iterator[Html]:
    yield tag("h2", f"Source: {source.name}")
    if plotted:
        timeline = image(svg(emission.over_time(source, zone_name)), "Q over time")
        yield _figure(next(figures), "The emission rate Q of each period.", timeline)
    if plotted and source.used.any():
        cycle = image(svg(emission.daily_cycle(source, zone_name)), "Daily cycle of Q")
        yield _figure(next(figures), "The daily cycle, and when periods were rejected.", cycle)
        weather = image(svg(emission.against_weather(source)), "Q against u*, stability, direction")
        caption = (
            "Q against the weather. A real source may follow the wind's strength, but a trend with "
            "direction points to an uneven source, a neighbour, or an error in the map or azimuth."
        )
        yield _figure(next(figures), caption, weather)
    yield from _losses(source)


def _losses(source: SourceRates) -> Iterator[Html]:
    total = source.used.size
    losses = source.losses()
    yield tag("h3", "Data lost")
    text = f"Of {total:,} periods, {total - source.used.sum():,} were rejected"
    text += ", some for several reasons." if any(x.alone < x.periods for x in losses) else "."
    if source.absent:
        text += f" Another {source.absent:,} have no record at all."
    yield tag("p", text)
    if losses:
        rows = [[*_flag_cells(x.flag, x.periods, total), f"{x.alone:,}"] for x in losses]
        yield table(("Rejected for", "Periods", "Share", "As the only fault"), rows, "flags")
    if warnings := source.warnings():
        rows = [_flag_cells(flag, periods, total) for flag, periods in warnings]
        yield table(("Used, with a warning", "Periods", "Share"), rows, "flags mild")


def _flag_cells(flag: str, periods: int, total: int) -> list[str]:
    meaning = "The input marks it invalid." if flag == NO_REASON else "A flag from the input."
    name = joined([tag("code", flag), " ", FLAGS[flag].meaning if flag in FLAGS else meaning])
    bar = tag("span", tag("i", style=f"width:{100 * periods / total:.1f}%"), class_="bar")
    return [name, f"{periods:,}", joined([bar, percent(periods / total)])]


def _method(campaign: Campaign) -> Iterator[Html]:
    used = campaign.provenance or [current_provenance(campaign.site)]
    names = dict.fromkeys(str(each.tables.get("model", {}).get("name")) for each in used)
    models = " and ".join(_MODELS.get(name, name) for name in names)
    yield tag("h2", "Method")
    yield tag(
        "p",
        f"For each period of {duration(campaign.period_s)}, the rate Q is the measured rise in "
        "concentration over the background, divided by the rise that a source of unit strength "
        f"gives in that period's wind. That comes from {models}. A period's interval includes the "
        "errors of the model, the sensors and the turbulence.",
    )
    yield tag(
        "p",
        "The campaign's mean weights each part of the day (1 to 3 h long, as the data allow) by "
        "its share of the time, however many of its periods were rejected. The total is that mean "
        f"times the whole span. The interval is from a jackknife over {BLOCKS} consecutive "
        "stretches, with Student's t. Hours that were never measured are assumed to differ from "
        f"the rest by {percent(UNSEEN_SPREAD)} (one standard deviation). Gaps are otherwise taken "
        "to be unrelated to the rate.",
    )
    if campaign.remarks:
        yield tag("h3", "The input files")
        yield tag("ul", *(tag("li", remark) for remark in campaign.remarks), class_="note")


def _settings(campaign: Campaign, zone: tzinfo) -> Iterator[Html]:
    yield tag("h2", "Settings")
    now = current_provenance(campaign.site)
    first, *later = campaign.provenance or [now]
    if not campaign.provenance:
        yield tag("p", "These results have no record of their settings. These are today's.")
    elif campaign.provenance[-1].tables != now.tables:
        yield tag("p", "The site file now differs from these settings. The map shows it as it is.")
    yield tag("p", f"downwind {first.version}, with {campaign.site.path.name}:")
    yield _tables(first.tables)
    for before, after in zip([first, *later], later, strict=False):
        yield tag("h3", f"From {_when(after.since_s, zone)}, with downwind {after.version}")
        yield _tables(_changes(before, after))


def _changes(before: Provenance, after: Provenance) -> dict[str, dict[str, object]]:
    changed = {}
    for name in before.tables | after.tables:
        old, new = before.tables.get(name, {}), after.tables.get(name, {})
        if old != new:
            keys: Sequence[str] = [key for key in old | new if old.get(key) != new.get(key)]
            changed[name] = {key: new.get(key, "removed") for key in keys}
    return changed


def _written(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return f"{value:.8g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _tables(tables: dict[str, dict[str, object]]) -> Html:
    def pair(key: str, value: object) -> Html:
        return joined([tag("span", f"{key} = ", tag("b", _written(value))), " "])

    rows = [[name, joined(pair(*item) for item in keys.items())] for name, keys in tables.items()]
    return table(("Table", "Keys"), rows, "settings") if rows else Html()
