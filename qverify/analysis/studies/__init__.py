"""The numerical analysis behind `qverify study`. Each part returns typed rows."""
