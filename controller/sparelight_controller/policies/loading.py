"""Finding a policy by its name, its entry point, or `file.py:Name`."""

import sys
import traceback
import types
from importlib.metadata import entry_points
from pathlib import Path

from sparelight_controller.policies.base import Policy
from sparelight_controller.policies.builtin import BUILT_IN
from sparelight_protocol.errors import InputError, unknown

ENTRY_POINT_GROUP = "sparelight.policies"


def load_policy(name: str) -> Policy:
    """A new instance of the policy. A file is run as code, so `name` must never come from the network."""
    if name in BUILT_IN:
        return BUILT_IN[name]()
    path, colon, attribute = name.rpartition(":")
    if name.endswith(".py"):
        path, attribute = name, ""
    try:
        if path.endswith(".py"):
            return _instance(_from_file(Path(path), attribute), name)
        installed = entry_points(group=ENTRY_POINT_GROUP)
        if colon or name not in installed.names:
            problem = unknown("policy", name, [*BUILT_IN, *installed.names])
            raise InputError(f"{problem} (for your own, write file.py:Name)")
        return _instance(installed[name].load(), name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"policy {name} failed to load: {describe_exception(error)}") from error


def describe_exception(error: BaseException) -> str:
    """One line, with the innermost place in the policy's own code."""
    package = str(Path(__file__).parents[1])
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith((package, "<"))
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _from_file(path: Path, attribute: str) -> object:
    if not path.is_file():
        raise InputError(f"policy file {path} does not exist")
    # A name of our own, so that a user's `random.py` or `controller.py` displaces nothing.
    module = types.ModuleType(f"_sparelight_policy_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    policies = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Policy) and value.__module__ == module.__name__
    }
    if not attribute and len(policies) == 1:
        return next(iter(policies.values()))
    if attribute not in vars(module):
        raise InputError(f"{path}: {unknown('policy', attribute, policies)}")
    return vars(module)[attribute]


def _instance(found: object, name: str) -> Policy:
    policy = found() if isinstance(found, type) else found
    if not isinstance(policy, Policy):
        raise InputError(f"{name} is not a policy: derive it from sparelight.Policy")
    return policy
