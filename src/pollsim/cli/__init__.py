"""The `pollsim` command. The commands are slow to import, so that happens only once Ctrl-C is taken care of."""

import os
import signal
import sys

INTERRUPTED = 130


def main() -> None:
    """Run the command. Exit with 2 on bad input and 130 on Ctrl-C, and never with a traceback."""
    try:
        # An import can swallow KeyboardInterrupt, or turn it into another error; and there is nothing to save yet.
        if is_heeded := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
        from pollsim.cli.commands import dispatch

        if is_heeded:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        dispatch()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
