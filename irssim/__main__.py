"""`python -m irssim`."""

from irssim.cli.app import main

if __name__ == "__main__":
    main()
