"""What a verdict rests on, and how it is written down.

`fate` reads the long run off a simulation; `report` turns claims into Markdown. The public
modules `claims`, `search` and `proof` are the way in.
"""
