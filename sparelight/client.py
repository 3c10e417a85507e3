"""A client of a running controller's HTTP API."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import httpx

from sparelight.element_names import find_element
from sparelight_protocol.errors import ConflictError, InputError, NotFoundError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import COLLECTIONS, Kind
from sparelight_protocol.topics import escape


class UnreachableError(InputError):
    """No controller answered."""


class Client:
    """Raises `ConflictError` for a 409, and `InputError` for any other refusal or for no answer."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self.url = url if "://" in url else f"http://{url}"
        headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )
        try:
            self._http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)
        except (httpx.InvalidURL, UnicodeError):
            raise InputError("the URL must look like http://127.0.0.1:8080, and the token be ASCII") from None

    def call(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        # Encoded here, so that a number that is not finite gets the controller's refusal and no traceback.
        content = None if body is None else json.dumps(body)
        try:
            response = self._http.request(method, path, content=content, params=query)
        except httpx.TransportError as error:
            raise self._unreachable(error) from None
        return self._document(response)

    def items(self, path: str, **query: Any) -> list[Any]:
        """Every page of a list."""
        page = self.call("GET", path, **query)
        items: list[Any] = page["items"]
        while page["next"]:
            page = self.call("GET", path, **query, cursor=page["next"])
            items += page["items"]
        return items

    def events(self) -> Iterator[dict[str, Any]]:
        try:
            with self._http.stream("GET", "/v1/events", timeout=None) as response:
                if response.is_error:
                    response.read()
                    self._document(response)
                for line in response.iter_lines():
                    if line.startswith("data:"):
                        yield json.loads(line.removeprefix("data:"))
        except httpx.TransportError as error:
            raise self._unreachable(error) from None

    def inject(self, id: str, kind: Kind | None, failed: bool, wait: bool = True) -> Any:
        if kind is None:
            kind, id = self.find([id])
        return self.call(
            "POST", f"/v1/{COLLECTIONS[kind]}/{escape(id)}/{'fail' if failed else 'repair'}", wait=wait
        )

    def modify(self, id: str, fields: Mapping[str, object]) -> Any:
        """Change these fields of a connection's request. None restores a default."""
        return self.call("PATCH", f"/v1/connections/{escape(id)}", dict(fields))

    def reroute(self, id: str) -> Any:
        return self.call("POST", f"/v1/connections/{escape(id)}/reroute")

    def drain(self, id: str, kind: Kind, drained: bool) -> Any:
        return self.call("POST", f"/v1/{COLLECTIONS[kind]}/{escape(id)}/{'drain' if drained else 'undrain'}")

    def apply_network(self, network: Network) -> Any:
        return self.call("PUT", "/v1/network", network.to_dict())

    def find(self, words: Sequence[str], kind: Kind | None = None) -> tuple[Kind, str]:
        """An element by its id, or a span by its two ends."""
        return find_element(
            words, kind, {each: self.items(f"/v1/{name}") for each, name in COLLECTIONS.items()}
        )

    def _document(self, response: httpx.Response) -> Any:
        if response.status_code == 204:
            return None
        try:
            document = response.json()
            if response.is_success:
                return document
            detail = document["detail"]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.url} is not a Sparelight controller (HTTP {response.status_code})"
            ) from None
        if response.status_code == 409:
            raise ConflictError(document.get("reason", "conflict"), detail)
        raise (NotFoundError if response.status_code == 404 else InputError)(detail)

    def _unreachable(self, error: Exception) -> UnreachableError:
        return UnreachableError(
            f"no controller answers at {self.url} ({error}); start `sparelight serve`, or give --url"
        )
