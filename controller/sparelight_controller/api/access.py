"""Who may use the API."""

import base64
import hmac
import ipaddress
import re
from dataclasses import dataclass, field
from typing import Literal

from sparelight_protocol.errors import InputError

Role = Literal["write", "read"]


@dataclass(frozen=True)
class Access:
    """`host` is the address to listen on. Without a token, whoever can reach it may do anything."""

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for option, token in (("--token", self.token), ("--read-token", self.read_token)):
            if token is not None and not re.fullmatch("[!-~]+", token):
                raise InputError(f"{option} must be ASCII letters, digits or punctuation, with no spaces")
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"on {self.host or 'every address'}, other machines could cut fibres; "
                "give --token (or SPARELIGHT_TOKEN), or listen on 127.0.0.1"
            )
        if self.token is None and self.read_token is not None:
            raise InputError("--read-token needs --token too, or anyone could write without one")
        if self.token is not None and self.token == self.read_token:
            raise InputError("--read-token must differ from --token")

    def role(self, authorization: str) -> Role | None:
        """What the bearer of this `Authorization` header may do."""
        if self.token is None:
            return "write"
        offered = _offered_token(authorization)
        if hmac.compare_digest(offered, self.token.encode()):
            return "write"
        if self.read_token is not None and hmac.compare_digest(offered, self.read_token.encode()):
            return "read"
        return None


def is_loopback(host: str) -> bool:
    """Judged by the text alone: asking DNS would let whoever owns a name decide."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.strip().partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode()
    try:
        return base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
