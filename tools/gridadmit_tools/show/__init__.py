"""The result on a terminal, on a page and in other programs' formats."""
