"""`python -m ma_train` is `ma-gym`."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
