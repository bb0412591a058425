"""The command's entry. Its libraries take a second to import, and Ctrl-C must be quiet then too."""

import sys


def main() -> int:
    try:
        from relbook import cli
    except KeyboardInterrupt:
        return 1
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
