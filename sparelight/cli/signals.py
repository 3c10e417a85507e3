"""Every command takes SIGTERM and SIGHUP as Ctrl-C, so whatever it saves for one it saves for all."""

import os
import signal
from pathlib import Path
from types import FrameType


def stop_on_signals_as_on_ctrl_c() -> None:
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def hang_up(number: int, frame: FrameType | None) -> None:
        # The shell and the kernel may each send one, and a second would interrupt the saving.
        signal.signal(number, signal.SIG_IGN)
        for descriptor in terminals:
            if not os.isatty(descriptor):  # Its window has closed, and every write to it would raise.
                with Path(os.devnull).open("wb") as nowhere:
                    os.dup2(nowhere.fileno(), descriptor)
        _interrupt(number, frame)

    signal.signal(signal.SIGTERM, _interrupt)
    # Windows has no SIGHUP, and `nohup` asks that it stay ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, hang_up)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """A command may have its own way with Ctrl-C. A shell's background job ignores it, yet must stop."""
    if not callable(signal.getsignal(signal.SIGINT)):
        raise KeyboardInterrupt
    signal.raise_signal(signal.SIGINT)
