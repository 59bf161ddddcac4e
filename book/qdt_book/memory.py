"""How far this process's resident memory rises while a block of code runs."""

import threading
from pathlib import Path

import psutil

_PROC = Path("/proc/self")
_SAMPLING_INTERVAL = 0.002  # seconds: often enough to see a large array, seldom enough not to slow the fit


class PeakMemory:
    """A context manager. Afterwards, `rise` is the peak less the level at the start, in bytes.

    Linux keeps an exact peak that can be reset. Elsewhere a thread samples the level, and can miss a brief peak.
    """

    def __enter__(self) -> "PeakMemory":
        self._process, self._done = psutil.Process(), threading.Event()
        self._sampler = None
        self._start = self._peak = self._level()
        try:
            (_PROC / "clear_refs").write_text("5")  # "5" resets the peak
        except OSError:
            self._sampler = threading.Thread(target=self._sample, daemon=True)
            self._sampler.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._sampler:
            self._done.set()
            self._sampler.join()
        else:
            self._peak = 1024 * int((_PROC / "status").read_text().split("VmHWM:")[1].split()[0])
        self.rise = max(self._peak, self._level(), self._start) - self._start

    def _level(self) -> int:
        return int(self._process.memory_info().rss)

    def _sample(self) -> None:
        while not self._done.wait(_SAMPLING_INTERVAL):
            self._peak = max(self._peak, self._level())
