"""What `digitline redact` needs for many files: where each copy goes, what is already done, and the threads."""
