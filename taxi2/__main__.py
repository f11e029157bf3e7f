"""`python -m taxi2`."""

from taxi2.cli import main

if __name__ == "__main__":
    main()
