"""Values that change with time, under any kind of data.

The kind reads each *cell*, which is a candidate in one period, as if it were a candidate. This package ties the cells'
values together, by the model in `movement`.
"""
