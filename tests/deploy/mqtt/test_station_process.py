"""A real station process on a fast clock, with instruments on ptys and Mosquitto at fault."""

import json
import signal
from importlib.resources import files

from jsonschema import Draft202012Validator

from acquire.clock import ScaledClock
from deploy.mqtt.cloud.subscriber import Subscriber
from deploy.mqtt.resend import Span
from deploy.simulator.rig import Rig
from deploy.site.mqtt import MqttSection
from deploy.store.log import SubscriberLog
from deploy.store.result import KINDS
from tests.support.mosquitto import listening, mosquitto, wait_until  # noqa: F401
from tests.support.station import LASER, SONIC, START_S, make_devices, stored, write_site
from tests.support.station_process import StationProcess


def schema(name):
    document = json.loads((files("deploy.mqtt") / "schemas" / f"{name}.json").read_text())
    Draft202012Validator.check_schema(document)
    return document


def check_against_schemas(heard):
    seen = {}
    for message in heard:
        name = message.topic.replace("/resent/", "/").split("/")[2]
        if name != "status":
            seen.setdefault(name, []).append(message.fields())
    assert seen.keys() >= {"turbulence", "concentration", "emission", "moments", "live", "health"}
    for name, bodies in seen.items():
        validator = Draft202012Validator(schema(name))
        for body in bodies[:30]:
            validator.validate(body)
        assert validator.schema["properties"].keys() - {"lap"} <= bodies[-1].keys()


def test_every_result_reaches_the_cloud_through_an_outage(mosquitto, tmp_path, downwind):  # noqa: F811
    site = write_site(tmp_path, SONIC, LASER, f'[mqtt]\nurl = "{mosquitto.url}"\n')
    clock = ScaledClock(START_S, 40)
    with (
        SubscriberLog(tmp_path / "cloud.db") as log,
        Subscriber(MqttSection(url=mosquitto.url), log) as subscriber,
        listening(mosquitto.url) as heard,
        Rig(make_devices(site).values(), clock),
        StationProcess(site, clock) as station,
    ):
        station.start()
        station.wait(lambda: subscriber.counts.stored and heard.on("downwind/farm/moments"))
        station.wait(lambda: heard.on("downwind/farm/emission/lagoon"))
        mosquitto.stop()
        station.wait(lambda: station.health().get("mqtt_backlog"))
        station.wait(lambda: "nothing listens there" in station.health()["problems"])
        assert downwind("status", site.path).status == 1
        results = stored(site)
        mosquitto.start()

        def logged():
            found = (result for kind in KINDS for result in log.select(kind))
            return sorted(found, key=lambda result: result.seq)[: len(results)]

        wait_until(lambda: [r.seq for r in logged()] == [r.seq for r in results])
        for theirs, ours in zip(logged(), results, strict=True):
            assert theirs.key == ours.key and theirs.fields.items() >= ours.fields.items()

        with listening(mosquitto.url, "downwind/farm/status") as status:
            wait_until(lambda: status and status[-1].payload == b"online")
            station.stop(signal.SIGKILL)
            wait_until(lambda: status[-1].payload == b"offline")
    check_against_schemas(heard)


def test_requests_and_refusals_have_their_schema():
    span, validator = Span("farm", "5eed", 1, 9), Draft202012Validator(schema("resend"))
    for message in (span.request(), span.gone()):
        validator.validate(json.loads(message.payload))
    assert not validator.is_valid(json.loads(span.request().payload) | {"first_seq": 0})
