"""The monitoring pages: live from the `risk` views, or one date's summary as a file."""
