"""Findings, notes and their wording. Plain Python."""
