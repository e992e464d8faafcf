"""`python -m mqa_nb` is the `mqa` command."""

from .cli import main

if __name__ == "__main__":
    main()
