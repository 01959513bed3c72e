"""Parse the command line, run the command, and turn what goes wrong into a line and an exit status."""

import argparse
import atexit
import errno
import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, PcalWarning, SolveError, in_command, printable, suggest
from .interrupt import Terminated, prompt_interruption

# Each module has `add_arguments(parser)` and `run(arguments) -> exit status`, and imports late.
_COMMANDS = {
    "solve": "compute the optimal predictor for an instance",
    "verify": "recompute a predictor's ECE and payoffs, and its distance from the optimum",
    "sweep": "trace both payoffs against the budget",
    "worst-case": "find the worst that a rule lets a forecaster do to the agent, and a rule that prevents it",
    "solvers": "show which solvers work here, and how to get the rest",
    "audit": "measure the calibration of observed forecasts",
    "fit": "make a predictor that keeps its budgets on new rows, from observed forecasts",
    "build": "make an instance from observed forecasts and a file of utilities",
    "apply": "add the optimal prediction and action to each row of a table",
}
_SAME_IDEA = {"--tolerance": "--budget", "--budget": "--tolerance"}  # `audit` judges what the others call a budget.
_FAILED_WRITES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # Our own process. Importing Pyomo and building models make much for the collector to walk.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)  # Its last walk would free only what the system is about to.
    if sys.stdout is None:
        return _fail("standard output is closed; send it to a file, or to /dev/null", 2)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logging.disable(logging.ERROR)  # Pyomo logs to standard output, and repeats the errors that it raises.
    outside = in_command.set(True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PcalWarning)
            warnings.showwarning = partial(_show_warning, set())
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error), 2)
    except SolveError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory; pool similar events, or use a larger machine", 1)
    except Terminated as stop:
        return _fail("interrupted", stop.status)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        _drop_output()
        return 1
    except OSError as error:  # A named output has its own message, so this is standard output or a solver's file.
        if error.errno not in _FAILED_WRITES:
            raise
        _drop_output()
        return _fail(f"{error.filename or 'the output'} cannot be written: {error.strerror}", 2)
    finally:
        in_command.reset(outside)
        logging.disable(logging.NOTSET)


def _run(argv: list[str]) -> int:
    parser = _Parser(
        prog="pyomo-pcal",
        description="Optimal predictors under a calibration budget, with a proof of optimality.",
        epilog="Exit status: 0 done, 1 not solved or not verified, 2 bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, job in _COMMANDS.items():
        # No abbreviations: a flag added later would change what they mean.
        subparser = commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.", allow_abbrev=False)
        if argv[:1] == [name]:
            module = import_module(f"{__package__}.{name.replace('-', '_')}")
            module.add_arguments(subparser)
            arguments, unknown = subparser.parse_known_intermixed_args(argv[1:])
            if unknown:
                flags = re.findall(r"--\w[\w-]*\w", subparser.format_help())
                subparser.error(f"unknown argument {unknown[0]}{_suggest_flag(unknown[0].partition('=')[0], flags)}")
            with prompt_interruption():
                return int(module.run(arguments))
    if argv and not argv[0].startswith("-"):
        parser.error(f"unknown command {argv[0]}{suggest(argv[0], _COMMANDS)}")
    parser.parse_args(argv)  # Prints the help, the version or an error, and exits.
    return 2


def _suggest_flag(given: str, flags: list[str]) -> str:
    if _SAME_IDEA.get(given) in flags:
        given = _SAME_IDEA[given]
    return suggest(given, flags)


def _drop_output() -> None:
    """Python flushes standard output again on exit, and would fail again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(shown: set[str], message: Warning | str, *where: Any, **more: Any) -> None:
    """Each only once, though a command may build several models that raise it."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {printable(message)}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)
    return status
