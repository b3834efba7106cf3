"""One module for each product, behind `protocol.Contract` and listed in `registry`."""
