"""Cells out of text files, workbooks, Parquet and archives, however they were saved."""
