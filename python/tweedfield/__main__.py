"""The `tweedfield` command. It is the same code as the Rust binary."""

import signal
import sys

from . import _native


def main() -> int:
    # Python would only note the signal, and act once the command had returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["tweedfield", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
