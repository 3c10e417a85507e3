"""Who we are to a broker, and whom we trust to vouch for it."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sparelight_broker.address import BrokerAddress
from sparelight_protocol.errors import InputError
from sparelight_protocol.topics import escape

CONTROLLER_USER = "controller"
_RESERVED_USERS = (CONTROLLER_USER, "operator")
"""`broker/acl` gives these more rights than an agent may have."""


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """How the controller and the agents log in to a broker, and which certificates they trust."""

    username: str | None = None
    """The user that every client logs in as."""
    password: str | None = field(default=None, repr=False)
    """With `username`, one login for every client. Either may be in the broker's URL instead."""
    passwords: Mapping[str, str] | None = field(default=None, repr=False)
    """By user. The controller then logs in as `controller`, and each agent as its node."""
    ca_file: Path | None = None
    """The certificates to trust, in place of the system's."""

    def login(self, address: BrokerAddress, node: str | None) -> tuple[str | None, str | None]:
        """The user and the password for the agent of `node`, or with None for the controller."""
        username, password = address.username or self.username, address.password or self.password
        if self.passwords is None:
            if password and not username:
                raise InputError("the MQTT password needs a user: put one in the URL, as mqtt://user@host")
            return username, password
        if username or password:
            raise InputError("give either --mqtt-passwords or one MQTT user and password, not both")
        if node in _RESERVED_USERS:
            raise InputError(
                f"node {node!r} cannot have an MQTT user of its own, as that name is taken; rename it"
            )
        user = CONTROLLER_USER if node is None else escape(node)
        if user not in self.passwords:
            raise InputError(f"--mqtt-passwords has no line for user {user!r}; add {user}:PASSWORD")
        return user, self.passwords[user]

    def tls_context(self, address: BrokerAddress) -> ssl.SSLContext | None:
        """The TLS settings for this broker, or None if its address does not ask for TLS."""
        if not address.tls:
            if self.ca_file is not None:
                raise InputError(f"--mqtt-ca is for TLS, which {address} does not use; write mqtts://")
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise InputError(f"{self.ca_file} holds no certificate in PEM form") from None
        except OSError as error:
            raise InputError(f"{self.ca_file}: {error.strerror}") from None


def read_passwords(path: Path) -> dict[str, str]:
    """Lines of `user:password`, the form that `mosquitto_passwd -U` hashes. No error repeats a line."""
    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, which MQTT logins are; save it as that") from None
    passwords: dict[str, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        user, _, password = (part.strip() for part in line.partition(":"))
        if user.startswith("#") or not line.strip():
            continue
        if not user or not password:
            raise InputError(f"{path}, line {number}: expected user:password")
        if password.startswith(("$6$", "$7$")):
            raise InputError(
                f"{path}, line {number}: that is the broker's hash; clients need the password itself"
            )
        if passwords.setdefault(user, password) != password:
            raise InputError(f"{path}, line {number}: a second password for {user!r}")
    return passwords
