"""Finding a policy by its name, its entry point, or `file.py:Name`."""

import sys
import types
from importlib.metadata import entry_points
from itertools import count
from pathlib import Path

from sparelight_controller.policies.base import Policy
from sparelight_controller.policies.blame import describe_exception
from sparelight_controller.policies.builtin import BUILT_IN
from sparelight_protocol.errors import InputError, unknown

ENTRY_POINT_GROUP = "sparelight.policies"

PolicySource = str | Path | Policy | type[Policy]

_files_loaded = count(1)


def load_policy(source: PolicySource) -> Policy:
    """An instance of the policy. A file is run as code, so `source` must never come from the network."""
    try:
        found = _find(str(source)) if isinstance(source, str | Path) else source
        policy = found() if isinstance(found, type) and issubclass(found, Policy) else found
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        name = policy_name(source)
        raise InputError(f"policy {name} failed to load: {describe_exception(error)}") from error
    if not isinstance(policy, Policy):
        raise InputError(f"{policy_name(source)} is not a policy: derive it from sparelight.Policy")
    return policy


def policy_name(source: PolicySource) -> str:
    """What to call a policy in results."""
    if isinstance(source, str | Path):
        path, attribute = split_file_name(str(source))
        return attribute or Path(path).stem if path else str(source)
    return getattr(source, "__name__", type(source).__name__)


def split_file_name(name: str) -> tuple[str, str]:
    """The two parts of `file.py:Name`, of which the second is optional. Both are empty for any other name."""
    path, _, attribute = name.rpartition(":")
    if name.endswith(".py"):
        return name, ""
    return (path, attribute) if path.endswith(".py") else ("", "")


def _find(name: str) -> object:
    if name in BUILT_IN:
        return BUILT_IN[name]
    path, attribute = split_file_name(name)
    if path:
        return _from_file(Path(path), attribute)
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        problem = unknown("policy", name, [*BUILT_IN, *installed.names])
        raise InputError(f"{problem} (for your own, write file.py:Name)")
    return installed[name].load()


def _from_file(path: Path, attribute: str) -> object:
    if not path.is_file():
        raise InputError(f"policy file {path} does not exist")
    # A name of our own, so that a user's `random.py` or `controller.py` displaces nothing.
    module = types.ModuleType(f"_sparelight_policy_{next(_files_loaded)}")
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
