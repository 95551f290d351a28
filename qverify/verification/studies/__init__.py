"""The numerical analysis behind `qverify study`. Each part returns one record per row."""
