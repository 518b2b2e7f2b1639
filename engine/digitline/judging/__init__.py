"""From a finished search to a result with a confidence."""
