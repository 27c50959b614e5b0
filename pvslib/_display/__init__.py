"""Numbers, formulas, tables and diagrams that look the same on every machine.

Start at `typeset`; `spreadsheet` writes and reads CSV. The public modules `notebook` and `plots`
are the way in.
"""
