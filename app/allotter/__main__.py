"""Runs the command line as `python -m allotter`."""

from allotter.cli.main import main

if __name__ == "__main__":
    main()
