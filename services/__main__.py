"""`python -m stopmargin.services` is the `stopmargin` command."""

from stopmargin.services.cli import main

if __name__ == "__main__":
    main()
