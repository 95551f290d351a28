"""`qverify sweep`: a grid of parameters, on local cores or a cluster."""
