"""What a user's code depends on, so that a run notices most changes and can send it to workers.

A fingerprint is only the first line of defence: `_runner/verify.py` checks the stored rows.
"""
