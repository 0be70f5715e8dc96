"""Runs a command, and turns whatever stops it into a message and an exit status."""

import os
import signal
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from napari_shotr.cli import console
from napari_shotr.cli.loading import load
from napari_shotr.cli.parser import parse
from napari_shotr.errors import ShotrError, with_notes
from napari_shotr.figures.look import LOOK_OPTIONS
from napari_shotr.options import BadValue
from napari_shotr.settings import OPTIONS, PAIR_OPTIONS

_FAILED = 1
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    console.prepare()
    # Our matrices are small, so more threads would only spin on the cores that other work needs.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        options = parse(arguments)
        # Under Qt's event loop, a Python handler would keep SIGTERM from ending the demo.
        tidy = nullcontext() if options.command == "demo" else _tidy_when_terminated()
        with tidy, _processes(options) as options.processes:
            commands = load("napari_shotr.cli.commands")
            return int(getattr(commands, options.command)(options))
    except BadValue as error:
        console.complain(error.calling_it((OPTIONS | PAIR_OPTIONS | LOOK_OPTIONS)[error.name].flag))
    except ShotrError as error:
        console.complain(with_notes(str(error), error))
    except KeyboardInterrupt as error:
        console.complain(with_notes("Interrupted. No unfinished file was saved.", error))
        return _INTERRUPTED
    except MemoryError:
        console.complain("There is not enough memory. Close other programs, or split the file.")
    except Exception as error:
        if os.environ.get("SHOTR_TRACEBACK"):
            raise
        console.complain(
            f"Unexpected {type(error).__name__}: {error}. This is a fault in napari-shotr. Please "
            "report it, with what is printed when the environment variable SHOTR_TRACEBACK is 1."
        )
    finally:
        console.finish()
    return _FAILED


def _processes(options: Namespace) -> AbstractContextManager[object]:
    if (getattr(options, "jobs", None) or 1) == 1 or options.scheduler is not None:
        return nullcontext()
    from napari_shotr.cli.processes import local_processes

    return local_processes(options.jobs)


@contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """Clusters end a job with SIGTERM. Taken like Ctrl-C, it leaves no temporary files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
