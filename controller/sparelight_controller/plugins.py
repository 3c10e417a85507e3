"""Users' own code, policies and schemes alike: loading it from a file, and pointing into it when it fails."""

import inspect
import sys
import sysconfig
import traceback
from itertools import count
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

from sparelight_protocol.errors import InputError, unknown

_STDLIB = ("<frozen", sysconfig.get_path("stdlib"))
_OUR_PACKAGES = {
    "sparelight",
    *(f"sparelight_{part}" for part in ("broker", "controller", "nodes", "protocol")),
}


_files_loaded = count(1)


def split_file_name(name: str) -> tuple[str, str]:
    """The two parts of `file.py:Name`, of which the second is optional. Both are empty for any other name."""
    path, _, attribute = name.rpartition(":")
    if name.endswith(".py"):
        return name, ""
    return (path, attribute) if path.endswith(".py") else ("", "")


def find_in_file(path: Path, attribute: str, base: type, kind: str) -> Any:
    """Run a file, and return its `attribute`, or else its only subclass of `base`."""
    if not path.is_file():
        raise InputError(f"{kind} file {path} does not exist")
    # A name of our own, so that a user's `random.py` or `controller.py` displaces nothing.
    module = ModuleType(f"_sparelight_{kind}_{next(_files_loaded)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    found = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value.__module__ == module.__name__
    }
    if not attribute and len(found) == 1:
        return next(iter(found.values()))
    if attribute not in vars(module):
        raise InputError(f"{path}: {unknown(kind, attribute, found)}")
    return vars(module)[attribute]


def describe_exception(error: BaseException) -> str:
    """One line, with the innermost place in the user's own code."""
    frames = [(frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if _is_foreign(frame)]
    own = [_place(_path(frame), line) for frame, line in frames if _is_own(frame, frames[0][0])]
    return f"{type(error).__name__}: {error}" + (f" ({own[-1]})" if own else "")


def describe_method(method: object) -> str:
    """Where a method is defined, in brackets: a wrong answer, unlike an exception, has no line of its own."""
    function = inspect.unwrap(method) if callable(method) else None
    if (code := getattr(function, "__code__", None)) is None:
        return ""
    path = _source_path(code, getattr(function, "__globals__", {}))
    return f" ({code.co_name} in {_place(path, code.co_firstlineno)})"


def _source_path(code: CodeType, names: dict[str, Any]) -> str:
    """Code that cloudpickle sent to a worker has lost its file's name, but its globals have not."""
    path = code.co_filename
    return str(names.get("__file__", path)) if path == "<dynamic-code>" else path


def _path(frame: FrameType) -> str:
    return _source_path(frame.f_code, frame.f_globals)


def _place(path: str, line: int) -> str:
    return f"{Path(path).name}, line {line}"


def _is_foreign(frame: FrameType) -> bool:
    """Whether it is neither Sparelight's nor the standard library's."""
    in_stdlib = frame.f_code.co_filename.startswith(_STDLIB)
    return _package(frame) not in _OUR_PACKAGES and (_is_installed(frame) or not in_stdlib)


def _is_own(frame: FrameType, entry: FrameType) -> bool:
    """Whether it belongs with `entry`, the user's outermost frame, and not to a library that it calls."""
    path = _path(frame)
    if path.startswith("<"):  # Typed at a prompt, or generated as a dataclass's methods are.
        return path == _path(entry)
    return not _is_installed(frame) or _package(frame) == _package(entry)


def _is_installed(frame: FrameType) -> bool:
    path = frame.f_code.co_filename
    return "site-packages" in path or "dist-packages" in path


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
