"""Makes a run from data.

`options` say what is wanted, and `inputs` loads the data and prepares it for each fold. Then `network` trains
one network, or `search` tries many models. `runs` keeps the result in a folder.
"""
