"""Turns a path into text, through folders, archives, compression, workbooks and encodings."""
