"""`python -m qverify`."""

from qverify.app.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
