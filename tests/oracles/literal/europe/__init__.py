"""The Eurozone Government Broad family and the Global Bond Series, done slowly and by the letter.

Nothing here imports the engine. `script` and `generator` make up a market and write its input files;
`eurozone` and `global_series` calculate from those files, and are meant to be read beside the rulebooks.
They follow the calculation version with which `facts` read the files.
"""
