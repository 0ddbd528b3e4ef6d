"""The log density that NUTS samples, as a list of compiled steps. docs/tape.md explains it.

`tape` lays the steps out and plays them. The other files hold the steps that any kind of data may use.
"""
