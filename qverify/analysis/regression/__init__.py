"""`qverify compare`: what changed between two results, and whether it matters."""
