"""Serving a live network over HTTP."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass

import uvicorn
from fastapi import FastAPI

from sparelight.live.network import RunningNetwork, Settings, running_network
from sparelight_controller.api.access import Access
from sparelight_controller.api.app import create_app
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network


@dataclass(frozen=True)
class RunningServer:
    url: str
    network: RunningNetwork
    app: FastAPI


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs us, who has more to stop than HTTP."""
        yield


@asynccontextmanager
async def running_server(
    network: Network, settings: Settings | None = None, port: int = 0, access: Access | None = None
) -> AsyncIterator[RunningServer]:
    """Run a live network with its HTTP API and dashboard, until the block ends. Port 0 takes a free one."""
    access = access or Access()
    with _listen(access.host, port) as listener:
        async with running_network(network, settings) as running:
            app = create_app(running.live, running.activity, access)
            app.state.tapi_teraflow = settings is not None and settings.tapi_teraflow
            config = uvicorn.Config(
                app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=2
            )
            server = _Server(config)
            serving = asyncio.create_task(server.serve([listener]))
            host = f"[{access.host}]" if ":" in access.host else access.host
            try:
                yield RunningServer(f"http://{host}:{listener.getsockname()[1]}", running, app)
            finally:
                running.live.events.close()
                server.should_exit = True
                await serving


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address here"
        raise InputError(
            f"cannot listen on {host} port {port}: {reason}; choose another --port or --host"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
