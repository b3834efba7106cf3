"""Checks on rows, on quotes against their history and peers, on whole indices, and on fits."""
