"""`qverify noise`: noisy marches, their checks, and error budgets."""
