"""The one table reader, under every loader and every command.

`read_table` reads a user's table with named columns, and `read_batches` a few columns of a very
large one. Both rest on the same steps, which the agencies' loaders use directly:

    source     a file or an archive's member, as bytes within a limit
    encoding   bytes to text
    reader     delimited text, Excel, Stata or Parquet to a grid of cells
    body       a grid without its notes
    numbers    cells to numbers
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
