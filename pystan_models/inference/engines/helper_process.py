"""Running a function in a process of this thread's own.

multiprocessing would refuse inside a daemonic process, such as a Dask worker.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

from pystan_models.errors import EngineError

_THREAD = threading.local()


class _Helper:
    def __init__(self) -> None:
        code = f"from {__name__} import serve; serve()"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [sys.executable, "-c", code], stdin=pipe, stdout=pipe, env=environment
        )
        weakref.finalize(self, _stop, self.process)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    with process:
        process.kill()


def call(function: Callable[..., Any], *positional: Any, **named: Any) -> Any:
    """The function's result or exception. The process lasts until this thread ends."""
    helper = _THREAD.__dict__.pop("helper", None) or _Helper()  # an interrupted one is dropped
    requests, replies = helper.process.stdin, helper.process.stdout
    assert requests is not None
    assert replies is not None
    try:
        pickle.dump((function, positional, named), requests)
        requests.flush()
        raised, result = pickle.load(replies)
    except (EOFError, OSError):
        raise EngineError("The process that was running Stan for this thread has died.") from None
    except KeyboardInterrupt:
        helper.process.kill()
        raise
    _THREAD.helper = helper
    if raised:
        raise result
    return result


def serve() -> None:
    """Answer calls from standard input until it closes. Anything printed goes to standard error."""
    signal.signal(signal.SIGINT, lambda *_: os._exit(1))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, positional, named = pickle.load(sys.stdin.buffer)
        try:
            reply = False, function(*positional, **named)
        except Exception as error:
            reply = True, error
        pickle.dump(reply, replies)
        replies.flush()
