"""Matching under a priced budget, with proven bounds."""
