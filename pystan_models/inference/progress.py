"""One progress bar for all chains, fed by the lines that either engine prints."""

import io
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from tqdm import tqdm

from pystan_models.inference.sampler import Settings

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+)")


def wanted(progress: bool | None) -> bool:
    """Whether to show progress: as the user said, or else when someone is watching."""
    if progress is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return progress


class _Listener(io.StringIO):
    def __init__(self, bar: tqdm) -> None:
        super().__init__()
        self._bar = bar
        self._done: dict[str, int] = {}
        self._lock = threading.Lock()

    def write(self, text: str) -> int:
        with self._lock:
            for chain, iteration in _ITERATION.findall(text):
                self._done[chain] = int(iteration)
                self._bar.update(sum(self._done.values()) - self._bar.n)
        return len(text)


@contextmanager
def progress_bar(settings: Settings, show: bool | str) -> Iterator[None]:
    """While open, turn Stan's iteration lines on standard output into a bar on standard error."""
    if not show:
        yield
        return
    total = settings.chains * (settings.warmup + settings.draws)
    label = f"Sampling {settings.chains} chains" + ("" if show is True else f", {show}")
    with (
        tqdm(total=total, desc=label, leave=False) as bar,
        redirect_stdout(_Listener(bar)),
    ):
        yield
