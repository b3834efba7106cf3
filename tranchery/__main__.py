"""`python -m tranchery`."""

from tranchery.cli import main

if __name__ == "__main__":
    main()
