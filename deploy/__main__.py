"""``python -m deploy`` is the ``downwind`` command."""

from deploy.cli.app import main

if __name__ == "__main__":
    main()
