"""A client of a running controller's HTTP API."""

import json
from collections.abc import Iterator
from typing import Any

import httpx

from sparelight_protocol.errors import ConflictError, InputError, NotFoundError, unknown
from sparelight_protocol.plant import COLLECTIONS, Kind
from sparelight_protocol.topics import escape


class Client:
    """Raises `ConflictError` for a 409, and `InputError` for any other refusal or for no answer."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self.url = url if "://" in url else f"http://{url}"
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            self._http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)
        except (httpx.InvalidURL, UnicodeError):
            raise InputError("the URL must look like http://127.0.0.1:8080, and the token be ASCII") from None

    def call(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        try:
            response = self._http.request(method, path, json=body, params=query)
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
        collection = COLLECTIONS[kind or self._kind_of(id)]
        return self.call("POST", f"/v1/{collection}/{escape(id)}/{'fail' if failed else 'repair'}", wait=wait)

    def _kind_of(self, id: str) -> Kind:
        ids = {kind: [item["id"] for item in self.items(f"/v1/{name}")] for kind, name in COLLECTIONS.items()}
        kinds = [kind for kind in ids if id in ids[kind]]
        if len(kinds) > 1:
            raise InputError(f"{id!r} is both a {kinds[0]} and a {kinds[1]}; say which with --kind")
        if not kinds:
            raise NotFoundError(
                unknown("span, node, SRLG or equipment", id, (i for known in ids.values() for i in known))
            )
        return kinds[0]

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

    def _unreachable(self, error: Exception) -> InputError:
        return InputError(
            f"no controller answers at {self.url} ({error}); start `sparelight serve`, or give --url"
        )
