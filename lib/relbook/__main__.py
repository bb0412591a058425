"""The command's entry point. The libraries take a second to import, and Ctrl-C must give no traceback then either."""

import gc
import sys

from relbook.runs import GC_THRESHOLD


def main() -> int:
    """Run the command, and return its exit status."""
    gc.set_threshold(GC_THRESHOLD)
    try:
        if sys.argv[1:2] == ["run"]:
            from relbook.runs import warm

            if warm.expects_kernels(sys.argv[2:]):
                warm.start_server(sys.argv[2:])
        from relbook import cli
    except KeyboardInterrupt:
        return 1
    status = cli.main()
    gc.freeze()  # this spares Python a last garbage collection as it exits
    return status


if __name__ == "__main__":
    sys.exit(main())
