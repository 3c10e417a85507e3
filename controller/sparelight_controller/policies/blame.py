"""Finding the place in a policy's own code that a fault should be reported at."""

import inspect
import sysconfig
import traceback
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

_STDLIB = ("<frozen", sysconfig.get_path("stdlib"))
_OUR_PACKAGES = {
    "sparelight",
    *(f"sparelight_{part}" for part in ("broker", "controller", "nodes", "protocol")),
}


def describe_exception(error: BaseException) -> str:
    """One line, with the innermost place in the policy's own code."""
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
    """Whether it belongs with `entry`, the policy's outermost frame, and not to a library that it calls."""
    path = _path(frame)
    if path.startswith("<"):  # Typed at a prompt, or generated as a dataclass's methods are.
        return path == _path(entry)
    return not _is_installed(frame) or _package(frame) == _package(entry)


def _is_installed(frame: FrameType) -> bool:
    path = frame.f_code.co_filename
    return "site-packages" in path or "dist-packages" in path


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
