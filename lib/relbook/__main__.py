"""The command's entry. Its libraries take a second to import, and Ctrl-C must be quiet then too."""

import gc
import sys


def main() -> int:
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    try:
        if sys.argv[1:2] == ["run"]:
            from relbook.runs import warm

            warm.prepare(sys.argv[2:])
        from relbook import cli
    except KeyboardInterrupt:
        return 1
    status = cli.main()
    gc.freeze()  # nothing is left to tidy, so spare Python a last search
    return status


if __name__ == "__main__":
    sys.exit(main())
