"""Every field of results.json is declared once, in this package.

A declaration decides how `qverify compare` treats the field, how tables title and round it, and
what docs/reference/results.md says of it. After changing one, run `python docs/field_tables.py`.

A row that is saved as it stands is a dataclass here, whose attributes carry their declarations.
The rows live apart from the code that computes them, so that `compare` need not import that code.
"""

from qverify.core.results.sections import audit, cost, noise, others, run, study

SECTIONS = {
    section.name: section
    for module in (run, study, noise, audit, cost, others)
    for section in module.SECTIONS
}
