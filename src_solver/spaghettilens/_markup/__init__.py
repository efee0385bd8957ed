"""Marks on the sky and the rules that they obey."""
