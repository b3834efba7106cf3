"""CreditRisk+ on a loan book."""
