"""Runs the named benchmarks, or all, each in a process of its own so that none warms or bloats another."""

import pkgutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
ALL = [
    module.name
    for module in pkgutil.iter_modules([str(FOLDER)])
    if "\ndef measure(" in (FOLDER / f"{module.name}.py").read_text()
]

if strangers := set(sys.argv[1:]) - set(ALL):
    sys.exit(f"no benchmark is called {', '.join(strangers)}; choose from {', '.join(ALL)}")
failures = 0
for name in sys.argv[1:] or ALL:
    print(f"\n== {name}", flush=True)
    failures += (
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=FOLDER.parent).returncode != 0
    )
sys.exit(failures)
