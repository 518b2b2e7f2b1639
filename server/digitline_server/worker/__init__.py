"""What the calls of one process share: the models, the second-pass queue and the webhook."""
