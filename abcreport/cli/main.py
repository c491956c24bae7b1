"""The `abcreport` program: run a command, and report trouble in one line."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from abcreport.cli.messages import in_flags
from abcreport.cli.parser import UsageError, build_parser
from abcreport.errors import AbcError, AbcWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0, with 1 after a refusal, or with 2 after a mistake in the command itself."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A table holds signs such as ×, which an ASCII or Windows locale cannot encode.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("default", AbcWarning)
            warnings.showwarning = _show_warning
            arguments.run(arguments)
        sys.stdout.flush()
    except UsageError as error:
        _say("error", str(error))
        return 2
    except AbcError as error:
        _say("error", in_flags(str(error)))
        return 1
    except MemoryError:
        _say("error", "Out of memory. Save the data as Parquet, which is fitted in chunks.")
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Without this Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _say(kind: str, message: str) -> None:
    print(f"abcreport: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def _show_warning(message: Any, *where: Any, **more: Any) -> None:
    _say("warning", in_flags(str(message)))
