"""Where a broker is, and who we are to it."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from sparelight_protocol.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/") or parts.query:
                raise ValueError
            username, password = (part and unquote(part) for part in (parts.username, parts.password))
            return cls(
                parts.hostname,
                parts.port or _PORTS[parts.scheme],
                parts.scheme == "mqtts",
                username,
                password,
            )
        except ValueError:
            # The URL is not repeated, as it may hold a password.
            raise InputError(
                "the broker's address must look like mqtt://host:1883 or mqtts://host:8883"
            ) from None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"
