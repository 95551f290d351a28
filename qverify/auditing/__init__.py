"""Any circuit against any target: reading the circuit, finding its block, and the verdict.

It uses every room up to `classical` and `quantum`. Its `readers` and `blocks` never use the
referee, which only `targets` does.
"""
