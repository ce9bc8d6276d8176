"""``python -m symconf``."""

from symconf.cli import main

if __name__ == "__main__":
    main()
