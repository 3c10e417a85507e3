"""compose.yaml without a Docker engine: its schema, and each service's own command as a local process."""

import getpass
import os
import re
import secrets
import shlex
import shutil
import string
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml

from tests.support.programs import free_port, require, wait_for
from tests.support.servers import process

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]


def validate(path):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", path]
    return subprocess.run(command, capture_output=True, text=True)


def test_it_meets_the_compose_schema(tmp_path):
    result = validate(ROOT / "compose.yaml")
    assert result.returncode == 0, result.stdout + result.stderr
    (tmp_path / "compose.yaml").write_text(COMPOSE.replace("healthcheck:", "health_check:"))
    assert "health_check" in validate(tmp_path / "compose.yaml").stdout


def test_no_service_runs_as_root_or_is_published_beyond_loopback():
    (image_user,) = re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    for service in SERVICES.values():
        assert service["user"] == (image_user if "build" in service else "1883:1883") != "0"
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


class Local:
    """One service, with its addresses, ports and paths mapped to loopback and a folder of its own."""

    def __init__(self, name, folder, variables, ports):
        self.service, self.root, self._variables, self._ports = (
            SERVICES[name],
            folder / name,
            variables,
            ports,
        )
        self.log = folder / f"{name}.log"
        for directory in ("mosquitto/data", "mosquitto/config", "etc/sparelight", "home/sparelight"):
            (self.root / directory).mkdir(parents=True)
        for source, target, *_ in (volume.split(":") for volume in self.service["volumes"]):
            if source.startswith("./"):
                shutil.copy(ROOT / source, self.root / target[1:])
        if (configuration := self.root / "mosquitto/config/mosquitto.conf").exists():
            # Started by root, Mosquitto would change to a user who cannot read the test's folder.
            configuration.write_text(f"{self._map(configuration.read_text())}\nuser {getpass.getuser()}\n")
        self.environment = {key: self._fill(value) for key, value in self.service["environment"].items()}
        self.environment["PATH"] = os.pathsep.join(
            [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
        )

    def start(self):
        command = self.service["command"]
        words = shlex.split(command) if isinstance(command, str) else command
        return process(map(self._fill, words), self.log, env=self.environment)

    def is_healthy(self):
        form, *words = self.service["healthcheck"]["test"]
        assert form == "CMD"
        return not subprocess.run(
            list(map(self._fill, words)), env=self.environment, capture_output=True
        ).returncode

    def _fill(self, text):
        """Compose's interpolation is a template's, plus `${NAME:?complaint}`."""
        return string.Template(re.sub(r":\?[^}]*", "", self._map(text))).substitute(self._variables)

    def _map(self, text):
        text = re.sub(r"\b(1883|8080)\b", lambda match: str(self._ports[match[0]]), text)
        text = text.replace("0.0.0.0", "127.0.0.1").replace("@broker:", "@127.0.0.1:")
        return re.sub(r"(?<![\w/])/(mosquitto|etc|var|home)/", lambda match: f"{self.root}{match[0]}", text)


def test_its_services_work_together(tmp_path):
    for program in ("mosquitto", "mosquitto_passwd"):
        require(program, "mosquitto")
    variables = {name: secrets.token_hex(16) for name in re.findall(r"(?<!\$)\$\{(\w+)", COMPOSE)}
    ports = {"1883": free_port(), "8080": free_port()}
    services = {name: Local(name, tmp_path, variables, ports) for name in SERVICES}
    assert not any(service.is_healthy() for service in services.values())
    headers = {"Authorization": f"Bearer {variables['SPARELIGHT_TOKEN']}"}
    api = httpx.Client(base_url=f"http://127.0.0.1:{ports['8080']}", headers=headers, trust_env=False)

    def states():
        return {view["id"]: view["state"] for view in api.get("/v1/connections").json()["items"]}

    with ExitStack() as stack:
        stack.enter_context(services["broker"].start())
        wait_for(services["broker"].is_healthy, "the broker")
        running = {name: stack.enter_context(services[name].start()) for name in services.keys() - {"broker"}}
        for name in sorted(running):
            wait_for(services[name].is_healthy, name, timeout_s=120)
        assert api.get("/v1/connections", headers={"Authorization": ""}).status_code == 401

        cut = f"-h 127.0.0.1 -p {ports['1883']} -u operator -P {variables['OPERATOR_PASSWORD']} -r -m fail"
        topic = "sparelight/containers/plant/span/AMS-FRA"
        subprocess.run([require("mosquitto_pub", "mosquitto-clients"), *cut.split(), "-t", topic], check=True)
        after_cut = {"gold": "recovered", "silver": "recovered", "bronze": "down"}
        wait_for(lambda: states() == after_cut, "the recovery")
        outages = api.get("/v1/connections/gold/outages").json()

        running["controller"].kill()
        running["controller"].wait()
        stack.enter_context(services["controller"].start())
        wait_for(services["controller"].is_healthy, "the controller", timeout_s=120)
        assert (states(), api.get("/v1/connections/gold/outages").json()) == (after_cut, outages)
    logs = "".join(service.log.read_text() for service in services.values())
    assert "Traceback" not in logs and not any(secret in logs for secret in variables.values())
