"""Every outside format ends here."""
