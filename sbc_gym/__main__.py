"""`python -m sbc_gym` is `sbc-gym`."""

from sbc_gym.cli import main

if __name__ == "__main__":
    main()
