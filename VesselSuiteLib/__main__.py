"""``python -m VesselSuiteLib`` is the ``vesselsuite`` command."""

from VesselSuiteLib.cli.main import main

if __name__ == "__main__":
    main()
