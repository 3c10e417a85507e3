"""Finding a policy by its name, its entry point, or `file.py:Name`."""

from importlib.metadata import entry_points
from pathlib import Path

from sparelight_controller.plugins import describe_exception, find_in_file, split_file_name
from sparelight_controller.policies.base import Policy
from sparelight_controller.policies.builtin import BUILT_IN
from sparelight_protocol.errors import InputError, unknown

ENTRY_POINT_GROUP = "sparelight.policies"

PolicySource = str | Path | Policy | type[Policy]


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


def _find(name: str) -> object:
    if name in BUILT_IN:
        return BUILT_IN[name]
    path, attribute = split_file_name(name)
    if path:
        return find_in_file(Path(path), attribute, Policy, "policy")
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        problem = unknown("policy", name, [*BUILT_IN, *installed.names])
        raise InputError(f"{problem} (for your own, write file.py:Name)")
    return installed[name].load()
