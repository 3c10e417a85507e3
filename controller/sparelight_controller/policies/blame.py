"""Finding the place in a policy's own code that a fault should be reported at."""

import inspect
import sysconfig
import traceback
from pathlib import Path
from types import FrameType

_STDLIB = ("<frozen", sysconfig.get_path("stdlib"))
_OUR_PACKAGES = {
    "sparelight",
    *(f"sparelight_{part}" for part in ("broker", "controller", "nodes", "protocol")),
}


def describe_exception(error: BaseException) -> str:
    """One line, with the innermost place in the policy's own code."""
    frames = [(frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if _is_foreign(frame)]
    own = [_place(frame.f_code.co_filename, line) for frame, line in frames if _is_own(frame, frames[0][0])]
    return f"{type(error).__name__}: {error}" + (f" ({own[-1]})" if own else "")


def describe_method(method: object) -> str:
    """Where a method is defined, in brackets: a wrong answer, unlike an exception, has no line of its own."""
    code = getattr(inspect.unwrap(method), "__code__", None) if callable(method) else None
    return f" ({code.co_name} in {_place(code.co_filename, code.co_firstlineno)})" if code else ""


def _place(path: str, line: int) -> str:
    return f"{Path(path).name}, line {line}"


def _is_foreign(frame: FrameType) -> bool:
    """Whether it is neither Sparelight's nor the standard library's."""
    in_stdlib = frame.f_code.co_filename.startswith(_STDLIB)
    return _package(frame) not in _OUR_PACKAGES and (_is_installed(frame) or not in_stdlib)


def _is_own(frame: FrameType, entry: FrameType) -> bool:
    """Whether it belongs with `entry`, the policy's outermost frame, and not to a library that it calls."""
    path = frame.f_code.co_filename
    if path.startswith("<"):  # Typed at a prompt, or generated as a dataclass's methods are.
        return path == entry.f_code.co_filename
    return not _is_installed(frame) or _package(frame) == _package(entry)


def _is_installed(frame: FrameType) -> bool:
    path = frame.f_code.co_filename
    return "site-packages" in path or "dist-packages" in path


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
