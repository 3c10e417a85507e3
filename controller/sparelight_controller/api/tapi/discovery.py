"""What the server says of itself: its modules, its capabilities and its event stream."""

from sparelight_controller.api.tapi.vocabulary import Data, Uuids, names

YANG_LIBRARY_REVISION = "2016-06-21"
STREAM_PATH = "/restconf/streams/tapi-notification"

_MODULES = {
    "tapi-common": "2020-04-23",
    "tapi-topology": "2020-04-23",
    "tapi-connectivity": "2020-06-16",
    "tapi-path-computation": "2020-04-23",
    "tapi-odu": "2020-04-23",
    "tapi-notification": "2020-06-16",
    "ietf-yang-library": YANG_LIBRARY_REVISION,
    "ietf-restconf-monitoring": "2017-01-26",
}
_CAPABILITIES = ("defaults:1.0?basic-mode=explicit", "depth:1.0", "fields:1.0")
_NOTIFICATION_TYPES = ("OBJECT_CREATION", "OBJECT_DELETION", "ATTRIBUTE_VALUE_CHANGE", "ALARM_EVENT")
_OBJECT_TYPES = ("TOPOLOGY", "NODE", "LINK", "CONNECTION", "CONNECTIVITY_SERVICE")


def modules_state() -> Data:
    modules = [
        {
            "name": name,
            "revision": revision,
            "namespace": f"urn:{'onf:otcc' if name.startswith('tapi') else 'ietf:params:xml:ns'}:yang:{name}",
            "conformance-type": "import" if name == "tapi-odu" else "implement",
        }
        for name, revision in _MODULES.items()
    ]
    return {"module-set-id": "tapi-2.1.3-notification", "module": modules}


def restconf_state(origin: str) -> Data:
    """RFC 8040 section 9."""
    access = {"encoding": "json", "location": origin + STREAM_PATH}
    return {
        "capabilities": {"capability": [f"urn:ietf:params:restconf:capability:{c}" for c in _CAPABILITIES]},
        "streams": {"stream": [{"name": "tapi-notification", "replay-support": False, "access": [access]}]},
    }


def notification_context(uuids: Uuids, origin: str) -> Data:
    """One standing subscription, to everything."""
    subscription = {
        "uuid": uuids.of("subscription"),
        "name": names({"local-name": "tapi-notification"}),
        "subscription-state": "ACTIVE",
        "notification-channel": {"stream-address": origin + STREAM_PATH},
        "supported-notification-types": list(_NOTIFICATION_TYPES),
        "supported-object-types": list(_OBJECT_TYPES),
    }
    return {"notif-subscription": [subscription]}
