"""From the best candidate and its cues to a confidence, and to a `Result`."""
