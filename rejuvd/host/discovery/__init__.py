"""What runs on this host, for `init`, and what ran before, for `fit --journal`."""
