"""Install Sparelight as a user would, away from the checkout, and try each of its uses.

It builds and installs a wheel; with `--git`, it installs from the checkout's git URL instead.
"""

import json
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def install(folder: Path) -> Path:
    venv.create(folder / "env", with_pip=True)
    pip = [str(folder / "env/bin/python"), "-m", "pip", "--quiet", "--disable-pip-version-check"]
    if "--git" in sys.argv:
        requirement = f"git+{ROOT.as_uri()}"
    else:
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        requirement = str(next(folder.glob("*.whl")))
    subprocess.run([*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", requirement], check=True)
    return folder / "env/bin"


def try_demo(programs: Path, work: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def get(path: str) -> str:
        with NO_PROXY.open(f"http://127.0.0.1:{port}/{path.lstrip('./')}") as reply:
            return str(reply.read().decode())

    command = [programs / "python", "-m", "sparelight", "demo", "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, cwd=work, stdout=subprocess.DEVNULL) as demo:
        try:
            deadline = time.monotonic() + 120
            while True:
                try:
                    get("healthz")
                    break
                except urllib.error.URLError:
                    assert demo.poll() is None and time.monotonic() < deadline, "the demo did not start"
                    time.sleep(0.2)
            assets = re.findall(r'(?:src|href)="([^"#:]+\.(?:js|css))"', get("/"))
            assert assets and all(get(asset) for asset in assets), "the dashboard is not in the package"
            assert json.loads(get("v1/connections"))["items"]
        finally:
            demo.terminate()
    assert demo.returncode == 0


def try_lab(programs: Path, work: Path) -> None:
    traffic = ["sndlib/nobel-us", "--load-erlang", "300", "--requests", "1000", "--protection", "shared"]
    simulate = [programs / "sparelight", "simulate", *traffic, "--policy", "controller.py:Mine", "--json"]
    assert 0 <= json.loads(subprocess.check_output(simulate, cwd=work))["blocking"] < 1
    policies = ["--policy", "shortest", "--policy", "controller.py:Mine"]
    compare = [programs / "sparelight", "compare", *traffic, *policies, "--output", "report.html"]
    subprocess.run(compare, cwd=work, check=True, stdout=subprocess.DEVNULL)
    assert "<svg" in (work / "report.html").read_text()


with tempfile.TemporaryDirectory() as scratch:
    programs, work = install(Path(scratch)), Path(scratch, "work")
    work.mkdir()
    (work / "controller.py").write_text(
        "from sparelight import Policy\n\n\nclass Mine(Policy):\n    def plan(self, request, network):\n"
        "        return network.plans(request, 'shared')[0]\n"
    )
    try_demo(programs, work)
    try_lab(programs, work)
print("The installed package works.")
