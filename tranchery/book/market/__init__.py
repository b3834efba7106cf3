"""The market that a book is valued in: its state on one date, its risk factors, and shifts of them."""
